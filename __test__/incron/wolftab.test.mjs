import fs from 'node:fs'
import os from 'node:os'
import test from 'ava'
import { canRun } from '../helpers/basics.mjs'
import { Site, WOLFTAB } from './daemon.mjs'

const GOOD = '/ IN_CREATE true\n'

function desk(t, settings = '') {
  const site = new Site(t, { 'spool/': '' })
  site.write(`user_table_dir = ~/spool\nallowed_users = ~/allow\ndenied_users = ~/deny\n${settings}`, 'conf')
  const wolftab = (args, options) => site.run(WOLFTAB, ['-f', 'conf', ...args], options)
  const edit = (EDITOR, options) => wolftab(['-e'], { env: { EDITOR, VISUAL: '' }, ...options })
  return { site, wolftab, edit, stored: `spool/${os.userInfo().username}` }
}

const keptEdit = ({ stderr }) => fs.readFileSync(/kept in (\S+)/.exec(stderr)[1], 'utf8')

test.serial('imports and lists the very bytes it was given', async (t) => {
  const { site, wolftab } = desk(t)
  const input = Buffer.from('\xef\xbb\xbf# caf\xe9\r\n\r\n/  in_create,12\ttrue  $#', 'latin1')
  fs.writeFileSync(site.path('mine'), input)
  for (const source of ['-', 'mine']) {
    t.like(await wolftab(['-l']), { status: 0, stdout: '' })
    t.is((await wolftab([source], { input })).status, 0)
    t.deepEqual((await wolftab(['-l'])).bytes, input)
    t.is((await wolftab(['-r'])).status, 0)
  }
})

test.serial('replaces the table in one step, and only with a valid one', async (t) => {
  const { site, wolftab, stored } = desk(t)
  await wolftab(['-'], { input: GOOD })
  const rejected = await wolftab(['-'], { input: `${GOOD}/ IN_NOPE x` })
  t.is(rejected.status, 1)
  t.regex(rejected.stderr, /^\(stdin\):2: unknown mask word.*nothing was saved/s)
  t.regex((await wolftab(['/dev/zero'])).stderr, /limit of 1 MiB/)
  const reader = fs.openSync(site.path(stored), 'r')
  t.teardown(() => fs.closeSync(reader))
  await wolftab(['-'], { input: '# empty' })
  t.deepEqual([fs.readFileSync(reader, 'utf8'), site.read(stored)], [GOOD, '# empty'])
  t.is(fs.readdirSync(site.path('spool')).length, 1)
})

test.serial('--check reports and changes nothing', async (t) => {
  const { site, wolftab } = desk(t)
  site.write(`${GOOD}~/none 1 x`, 'good')
  site.write('x', 'bad')
  const good = await wolftab(['--check', 'good'])
  t.like(good, { status: 0, stdout: 'good: 2 rules, 0 errors\n' })
  t.regex(good.stderr, /^good:2: warning: \S+ does not exist yet/)
  t.like(await wolftab(['--check', 'bad', 'good']), { status: 1 })
  t.deepEqual(fs.readdirSync(site.path('spool')), [])
})

test.serial('-t prints what incrontab does', async (t) => {
  const words =
    'ACCESS MODIFY ATTRIB CLOSE_WRITE CLOSE_NOWRITE OPEN MOVED_FROM MOVED_TO CREATE DELETE DELETE_SELF CLOSE'
  const all = `${words} MOVE ONESHOT ALL_EVENTS DONT_FOLLOW ONLYDIR MOVE_SELF`.split(' ')
  t.is((await desk(t).wolftab(['-t'])).stdout, `${all.map((word) => `IN_${word}`).join()}\n`)
})

test.serial('wants exactly one thing to do', async (t) => {
  for (const args of [[], ['-l', '-r'], ['-r', 'file'], ['a', 'b']]) {
    t.regex((await desk(t).wolftab(args)).stderr, /give one of/)
  }
})

test.serial('edits with the editor of the environment, or else of the configuration', async (t) => {
  const { site, edit, stored } = desk(t, "editor = echo '# configured' >>")
  t.is((await edit(`echo '/ 1 x' >>`)).status, 0)
  await edit('')
  t.regex((await edit('true')).stderr, /unchanged/)
  t.regex((await edit('no-such-editor')).stderr, /set EDITOR/)
  t.deepEqual([site.read(stored), fs.readdirSync(site.path('tmp'))], ['/ 1 x\n# configured\n', []])
})

test.serial('keeps an edit that is invalid, abandoned or overtaken', async (t) => {
  const { site, wolftab, edit, stored } = desk(t)
  await wolftab(['-'], { input: GOOD })
  t.is(keptEdit(await edit('echo bad >>')), `${GOOD}bad\n`)
  t.is(keptEdit(await edit(`f() { echo '# a' > "$1"; exit 1; }; f`)), '# a\n')
  t.is(site.read(stored), GOOD)
  t.is(keptEdit(await edit(`echo '# theirs' > ${stored}; echo '# ours' >`)), '# ours\n')
  t.is(site.read(stored), '# theirs\n')
})

const withTerminal = canRun('script -qec true /dev/null') ? test.serial : test.skip

withTerminal('on a terminal, offers to edit again and lists no escapes', async (t) => {
  const { site, stored } = desk(t)
  const onTerminal = (flag, env) => {
    const via = ['sh', '-c', "exec script -qec \"'$0' '$1' -f conf $2\" /dev/null"]
    return site.spawn(WOLFTAB, [flag], { via, env })
  }
  const editing = onTerminal('-e', {
    EDITOR: `f() { [ -s "$1" ] && printf '#\\033[2J' > "$1" || echo bad > "$1"; }; f`,
  })
  await editing.prints('Edit it again?')
  editing.process.stdin.write('\n')
  t.is((await editing.ended()).status, 0)
  t.is(site.read(stored), '#\x1b[2J')
  const listing = onTerminal('-l')
  await listing.ended()
  t.is(listing.stdout, '#\\x1b[2J')
})

test('wolftab without an action says what to give, in two lines', async (t) => {
  const { status, stderr } = await new Site(t).run(WOLFTAB, [])
  t.is(status, 1)
  t.regex(stderr, /^wolftab: give one of .*\nTry 'wolftab --help'\.\n$/)
})
