import fs from 'node:fs'
import test from 'ava'
import { canRun, PROJECT, sh } from '../helpers/basics.mjs'
import { Child } from '../helpers/child.mjs'
import { Site, WOLFD } from './daemon.mjs'

const RULE = '~/w IN_CREATE RECORD'
/** Runs until the file `go` exists, or the test is over. */
const HELD =
  '~/w IN_CREATE echo start $# >> ~/out; while [ -d ~/w -a ! -e ~/go ]; do sleep .02; done; echo end $# >> ~/out'

const childrenOf = (pid) => fs.readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean)

test.serial('logs a bad line, and each job with its output and status', async (t) => {
  const site = new Site(t)
  const daemon = await site.start(
    '/x IN_TYPO x\n~/w IN_CREATE echo oh $# > /dev/stderr; exit 3\n~/w IN_DELETE kill $$$$',
    ['-n'],
  )
  await site.expect('job 1 exited', () => site.sh('touch w/a'))
  await site.expect('job 2 was', () => site.sh('rm w/a'))
  t.deepEqual(
    daemon.stderr
      .replaceAll(`${site.dir}/`, '')
      .replace(/^\S+ wolfd: /gm, '')
      .split('\n'),
    [
      "table:1: unknown mask word 'IN_TYPO'; 'wolftab -t' lists the words",
      'table: loaded 2 rules, 1 error',
      `ready: running 1 table as process ${daemon.pid}`,
      'table:2: job 1 started: IN_CREATE w/a',
      'table:2: job 1 | oh a',
      'table:2: job 1 exited with status 3: IN_CREATE w/a',
      'table:3: job 2 started: IN_DELETE w/a',
      'table:3: job 2 was killed by SIGTERM: IN_DELETE w/a',
      '',
    ],
  )
  t.deepEqual(childrenOf(daemon.pid), [])
})

test.serial('jobs past the cap wait, and SIGTERM lets all finish', async (t) => {
  const site = new Site(t)
  const daemon = await site.start(HELD, ['--max-jobs', '2'])
  site.sh('touch w/a w/b w/c w/d w/e')
  await site.expect('waiting for 5 jobs', () => daemon.process.kill('SIGTERM'))
  await site.recorded(2)
  t.deepEqual(site.records.toSorted(), ['start a', 'start b'])
  site.sh('touch w/late go')
  t.is((await daemon.ended()).status, 0)
  t.deepEqual(
    site.records.filter((it) => it.startsWith('end')).toSorted(),
    [...'abcde'].map((it) => `end ${it}`),
  )
})

test.serial('a second signal ends even a job that ignores SIGTERM', async (t) => {
  const site = new Site(t)
  const daemon = await site.start(HELD.replace('echo', "trap '' TERM; echo"))
  site.sh('touch w/a w/b')
  await site.recorded(1)
  await site.expect('waiting for 2 jobs', () => daemon.process.kill('SIGINT'))
  await daemon.stop('SIGINT')
  t.regex(daemon.stderr, /dropped 1 waiting job\n.*job 1 was killed by SIGKILL/s)
})

test.serial('what a job leaves running holds up neither the queue nor the stop', async (t) => {
  const site = new Site(t)
  await site.start('~/w IN_CREATE while [ -d ~/w ]; do sleep .1; done & RECORD')
  site.sh('touch w/a w/b')
  t.is((await site.finish(2)).length, 2)
})

test.serial('reloading leaves no gap in an unchanged rule', async (t) => {
  const site = new Site(t)
  const daemon = await site.start(RULE, [])
  let count = 0
  const timer = setInterval(() => fs.writeFileSync(site.path(`w/${count++}`), ''), 10)
  t.teardown(() => clearInterval(timer))
  await site.expect('loaded 2 rules', () => site.write(`~/v IN_OPEN x\n${RULE}`))
  await site.expect('loaded 2 rules', () => daemon.process.kill('SIGHUP'))
  site.write(`bad\n${RULE}`, 'new')
  await site.expect('loaded 1 rule, 1 error', () => site.sh('mv table table.old; mv new table'))
  clearInterval(timer)
  const expected = Array.from({ length: count }, (_, at) => `IN_CREATE w|${at}`)
  t.deepEqual((await site.finish(count)).toSorted(), expected.toSorted())
})

test.serial('a half-written table is not run', async (t) => {
  const site = new Site(t)
  await site.start(`${RULE} old`)
  const fd = fs.openSync(site.table, 'w')
  await site.expect('waiting for its writer', () => fs.writeSync(fd, site.expand('~/w IN_CREATE echo')))
  site.sh('touch w/a')
  await site.recorded(1)
  fs.writeSync(fd, site.expand(' new $# >> ~/out'))
  await site.expect('loaded 1 rule', () => fs.closeSync(fd))
  site.sh('touch w/b')
  t.deepEqual(await site.finish(2), ['old IN_CREATE w|a', 'new b'])
})

test.serial('a table stops when it is removed or unsafe, and starts when it is back', async (t) => {
  const site = new Site(t)
  await site.start(RULE)
  await site.expect('table: removed', () => site.sh('mv table away'))
  await site.expect('loaded', () => site.sh('touch w/a; mv away table'))
  await site.expect('refused: anyone can write', () => site.sh('chmod 666 table'))
  await site.expect('loaded', () => site.sh('touch w/b; chmod 644 table'))
  site.sh('touch w/c')
  t.deepEqual(await site.finish(1), ['IN_CREATE w|c'])
})

test.serial('a second instance is refused, -k stops the first, and a killed one leaves no lock', async (t) => {
  const site = new Site(t)
  const first = await site.start(RULE)
  site.sh('ln -s table alias')
  const second = await site.run(WOLFD, ['alias'])
  t.like(second, { status: 1, stderr: `wolfd: already running as process ${first.pid}; stop it by adding -k\n` })
  await first.stop('SIGKILL')
  t.regex((await site.run(WOLFD, ['-k', 'table'])).stderr, /not running/)
  const third = await site.start(RULE)
  t.is((await site.run(WOLFD, ['-k', 'table'])).status, 0)
  t.is((await third.ended()).status, 0)
})

test.serial('refuses to run beside incrond', async (t) => {
  const site = new Site(t, { table: '' })
  site.write('lockfile_dir = ~/run', 'conf')
  site.sh('ln -s "$(command -v sh)" incrond')
  const incrond = new Child(t, [site.path('incrond'), '-c', 'printf $$ > run/incrond.pid; echo up; read x'], {
    cwd: site.dir,
  })
  await incrond.prints('up')
  t.regex(
    (await site.run(WOLFD, ['-f', 'conf', 'table'])).stderr,
    new RegExp(`incrond is running as process ${incrond.pid}`),
  )
})

for (const [prepare, args, message] of [
  ['', ['none'], /none: refused: there is no such file/],
  ['', ['w'], /it is a directory/],
  ['mkfifo pipe', ['pipe'], /not a regular file/],
  ['truncate -s 1T huge', ['huge'], /limit of 1 MiB/],
  ['touch w/t; chmod 777 w; ln -s w/t link', ['link'], /anyone can write to \S+\/w;/],
  ['', ['-f', 'none'], /no such configuration file/],
  ['echo "user_tables = /x" > conf', ['-f', 'conf'], /conf:1: unknown setting 'user_tables'/],
  ['', ['-j', '0'], /from 1 to 9999/],
]) {
  test.serial(`refuses wolfd ${args.join(' ')}`, async (t) => {
    const site = new Site(t)
    site.sh(prepare)
    const { status, stderr } = await site.run(WOLFD, args)
    t.regex(stderr, message)
    t.is(status, 1)
  })
}

const withSystemd = canRun('command -v systemd-analyze') ? test.serial : test.skip

withSystemd('systemd has nothing to say against the units', (t) => {
  const { dir } = new Site(t)
  t.is(sh(PROJECT, 'systemd-analyze verify systemd/system/wolfd.service 2>&1 | grep wolfd || :'), '')
  t.is(sh(PROJECT, 'systemd-analyze --user verify systemd/user/wolfd.service 2>&1', { XDG_RUNTIME_DIR: dir }), '')
})
