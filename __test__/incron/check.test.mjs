import fs from 'node:fs'
import ava from 'ava'
import { Site, WOLFTAB } from './daemon.mjs'
import { CAN_HAVE_USERS, Machine } from './users.mjs'

const test = ava.serial
const withUsers = CAN_HAVE_USERS ? test : ava.skip
const RULE = '~/w IN_CREATE RECORD'

withUsers('--check refuses what wolfd refuses, and its commands mend all of it', async (t) => {
  const site = new Machine(t)
  const odd = "system/it's $(odd)\n"
  for (const file of ['system/good', 'system/app.dpkg-old', 'system/theirs', odd, 'spool/gone', 'real'])
    site.write(RULE, file)
  site.give('alice', RULE)
  fs.chmodSync(site.path(odd), 0o666)
  site.sh('chmod 664 spool/alice; chown 61002 system/theirs; ln -s ../real spool/bob; printf root > allow')
  const check = () => site.run(WOLFTAB, ['-f', 'conf', '--check', 'system', 'spool'])
  const refusedIn = ({ stderr }) => [...new Set(stderr.match(/(?:system|spool)\/[^/\n]*?(?=: refused: )/g))]
  const before = await check()
  t.is(before.status, 1)
  t.is(refusedIn(before).length, 6)
  t.deepEqual(refusedIn(before), refusedIn(await site.boot()))
  await site.finish()
  fs.writeFileSync(site.path('mend'), before.stderr.match(/(?<=run: ).*/g).join('\n'))
  site.sh('bash -e mend')
  t.like(await check(), { status: 0, stderr: '' })
  t.regex((await site.boot()).stderr, /ready: running 5 tables/)
})

withUsers('--check takes a name off the deny list, and passes empty directories', async (t) => {
  const site = new Machine(t)
  const check = () => site.run(WOLFTAB, ['-f', 'conf', '--check', 'system/*', 'spool/*'])
  t.like(await check(), { status: 0, stdout: 'system: no tables\nspool: no tables\n' })
  site.give('bob', RULE)
  site.write('bobby\n bob # why', 'deny')
  site.sh(/run: (.*)/.exec((await check()).stderr)[1])
  t.deepEqual([site.read('deny'), (await check()).status], ['bobby\n', 0])
})

withUsers("--check warns of a path that the table's user cannot read", async (t) => {
  const site = new Machine(t)
  site.sh('chgrp 61050 w; chmod 750 w')
  for (const user of ['alice', 'bob']) site.give(user, RULE)
  const { stderr } = await site.run(WOLFTAB, ['-f', 'conf', '--check', 'spool'])
  t.regex(stderr, /^\S+bob:1: warning: \S+ cannot be read by the table's user \(permission denied\).*\n$/)
})

test('--check goes on past a file or a configuration that it cannot read', async (t) => {
  const site = new Site(t, { conf: 'nonsense', loose: '/ 1 x\n/ 1' })
  site.write(RULE)
  site.sh('chmod 666 loose; mkfifo pipe')
  const checked = await site.run(WOLFTAB, ['-f', 'conf', '--check', 'none', 'w', 'pipe', 'loose', '-', 'table'], {
    input: '/ 1 x',
  })
  t.regex(
    checked.stderr,
    /conf:1: .*\n.*cannot read none.*\nw: .*directory\npipe: .*\nloose: refused: anyone.*\nloose:2: /,
  )
  t.regex(checked.stdout, /loose: 1 rule, 2 errors\n\(stdin\): 1 rule, 0 errors\ntable: 1 rule, 0 errors\n$/)
  t.is(checked.status, 1)
  t.is((await site.run(WOLFTAB, ['-f', 'conf', '--check', 'table'])).status, 1)
})

test('--check warns of rules that cannot do what they seem to', async (t) => {
  const site = new Site(t, { 'w/f': '', 'w/d/': '' })
  const rules = [
    ['~/w/f IN_MODIFY cat $@/$#', /write \$@ alone/],
    ['~/w/*.jpg IN_MODIFY cat "$@"/"$#"', /write \$@ alone/],
    ['~/w/f IN_MODIFY cat $#', /write \$@ alone/],
    ['~/w/f IN_MODIFY,IN_ONLYDIR x', /never fires/],
    ['~/w 2024 old IN_CREATE x', /the path ends at its space/],
    ['~/w\tIN_ALL_EVENTS\told IN_CREATE x', /the path ends at its space/],
    ['~/w IN_CREATE,IN_NO_LOOP x', /IN_NO_LOOP drops/],
    ['~/w IN_CREATE,IN_ISDIR x', /does not limit a rule to directories/],
    ['~/w IN_Q_OVERFLOW x', /never fires/],
    ['~/w/f IN_MODIFY cat $@', /^$/],
    ['~/w/d* IN_MODIFY cat $@/$#', /^$/],
    ['~/w IN_CREATE logger IN_CREATE $@/$#', /^$/],
  ]
  site.write(rules.map(([rule]) => rule).join('\n'))
  const { status, stderr } = await site.run(WOLFTAB, ['--check', 'table'])
  for (const [at, [rule, warning]] of rules.entries()) {
    t.regex(stderr.match(new RegExp(`^table:${at + 1}: warning: .*`, 'gm'))?.join() ?? '', warning, rule)
  }
  t.is(status, 0)
})

test('a bare space in the path is named as the cause', async (t) => {
  const input = '/my files IN_CREATE x\n/photos 2024 IN_CREATE x\n/a b c IN_CREATE,IN_DELETE x'
  const { stderr } = await new Site(t).run(WOLFTAB, ['--check', '-'], { input })
  t.is(stderr.match(/^\(stdin\):\d: .* the path ends at its space/gm).length, 3)
})

test('a misspelt word is an error for wolftab, and wolfd runs the rest of the mask', async (t) => {
  const site = new Site(t)
  const masks = ['IN_CRATE', 'recursive=no', '', 'IN_ISDIR,IN_UNMOUNT,in_ignored,IN_Q_OVERFLOW', 2 ** 30]
  const daemon = await site.start(masks.map((mask, at) => `~/w IN_CREATE,${mask} RECORD r${at}`).join('\n'))
  t.regex(daemon.stderr, /table:1: warning: unknown mask word 'IN_CRATE'.*The rest of the mask is in force/)
  t.like(await site.run(WOLFTAB, ['--check', 'table']), { status: 1, stdout: 'table: 2 rules, 3 errors\n' })
  site.sh('touch w/a')
  t.deepEqual(
    await site.finish(5),
    masks.map((_, at) => `r${at} IN_CREATE w|a`),
  )
})
