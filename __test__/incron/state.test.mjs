import fs from 'node:fs'
import ava from 'ava'
import { until } from '../helpers/basics.mjs'
import { isAlive } from '../helpers/processes.mjs'
import { Site, WOLFD } from './daemon.mjs'
import { CAN_HAVE_USERS, Machine, UID } from './users.mjs'

const test = ava.serial
const withUsers = CAN_HAVE_USERS ? test : ava.skip

const ARRIVALS = '~/w IN_CLOSE_WRITE,IN_MOVED_TO'
const NOTE = 'echo $# >> ~/out'
const HOLD = 'while [ -d ~/w -a ! -e ~/go ]; do sleep .02; done'

const start = (site, table, jobs = 1) => site.start(table, ['--state', 'state', '-j', String(jobs)])
const boot = (site) => site.serve(['-f', 'conf', '--state', 'state'])
const placeOf = (site, table = 'table') => site.path(`state/tables.d${site.path(table)}`)

test('what happened while wolfd was down fires once, and what was there before does not', async (t) => {
  const site = new Site(t, { 'w/old': '', 'w/edited': '', 'w/gone': '', 'w/renamed': '', moved: '' })
  const table = `${ARRIVALS},IN_DELETE RECORD`
  await start(site, table)
  site.sh('echo > w/live')
  t.deepEqual(await site.finish(1), ['IN_CLOSE_WRITE w|live'])
  site.sh(
    ': > out; echo > w/edited; rm w/gone; mv w/renamed w/new; mv moved w; mkdir w/d; echo > w/d/deep; chmod 600 w/old',
  )
  await start(site, table)
  await site.finish(5)
  await start(site, table)
  t.deepEqual((await site.finish()).toSorted(), [
    'IN_CLOSE_WRITE w/d|deep',
    'IN_CLOSE_WRITE w|edited',
    'IN_CLOSE_WRITE w|moved',
    'IN_DELETE w|gone',
    'IN_MOVED_TO w|new',
  ])
})

test('a rule for IN_MOVED_TO alone gets what was moved in or over, and no write that it never asked about', async (t) => {
  const site = new Site(t, { 'w/replaced': '', 'w/written': '' })
  const table = `~/w IN_MOVED_TO ${NOTE}`
  await start(site, table)
  site.sh('echo more > w/written')
  await site.finish()
  for (const name of ['new', 'replaced']) {
    fs.writeFileSync(site.path('draft'), 'x')
    fs.renameSync(site.path('draft'), site.path(`w/${name}`))
  }
  await start(site, table)
  t.deepEqual((await site.finish(2)).toSorted(), ['new', 'replaced'])
})

test('rules for files, wildcards and linked directories catch up too', async (t) => {
  const site = new Site(t, { 'w/f': '', 'real/in/': '' })
  site.sh('ln -s ../real w/link')
  const table = ['w/f', 'w/*.txt', 'w/*/in', 'later'].map((path) => `~/${path} IN_CLOSE_WRITE RECORD`).join('\n')
  await start(site, table)
  await site.finish()
  site.sh('echo > w/f; echo > w/a.txt; echo > real/in/b; mkdir later; echo > later/c')
  await start(site, table)
  t.deepEqual(
    (await site.finish(4)).toSorted(),
    ['later|c', 'w/a.txt|', 'w/f|', 'w/link/in|b'].map((it) => `IN_CLOSE_WRITE ${it}`),
  )
})

test('a file that is still being written at the restart fires when it is closed', async (t) => {
  const site = new Site(t)
  const table = `${ARRIVALS} cat $@/$# >> ~/out`
  await start(site, table)
  const [first, second] = ['a', 'b'].map((name) => fs.openSync(site.path(`w/${name}`), 'w'))
  fs.writeSync(first, 'closed meanwhile\n')
  fs.writeSync(second, 'closed ')
  await site.finish()
  fs.closeSync(first)
  await start(site, table)
  await site.recorded(1)
  fs.writeSync(second, 'later\n')
  fs.closeSync(second)
  t.deepEqual(await site.finish(2), ['closed meanwhile', 'closed later'])
})

test('what arrives while wolfd stops is kept for the next start, whatever its name', async (t) => {
  const site = new Site(t)
  const table = `${ARRIVALS} ${HOLD}; printf %s $# | od -An -tx1 >> ~/out`
  const daemon = await start(site, table)
  site.sh('echo > w/a')
  await site.expect('waiting for 1 job', () => daemon.process.kill('SIGTERM'))
  fs.writeFileSync(Buffer.from(site.path('w/\xff\n"'), 'latin1'), '')
  site.sh('touch go')
  await daemon.ended()
  t.deepEqual(site.records, [' 61'])
  await start(site, table)
  t.deepEqual(await site.finish(2), [' 61', ' ff 0a 22'])
})

test('jobs that a second signal cuts short or leaves waiting run at the next start, in order', async (t) => {
  const site = new Site(t)
  const table = `${ARRIVALS} ${HOLD}; ${NOTE}`
  const daemon = await start(site, table)
  await site.expect('job 1 started', () => site.sh('for n in c a b; do echo > w/$n; done'))
  await site.expect('waiting for 3 jobs', () => daemon.process.kill('SIGTERM'))
  await daemon.stop('SIGTERM')
  t.regex(daemon.stderr, /3 jobs kept for the next start/)
  site.sh('touch go')
  await start(site, table)
  t.deepEqual(await site.finish(3), ['c', 'a', 'b'])
})

test('a new rule starts afresh, and one whose command was edited goes on', async (t) => {
  const site = new Site(t)
  await start(site, `${ARRIVALS} RECORD kept\n~/w IN_CREATE RECORD typo\n~/w IN_DELETE RECORD removed`)
  await site.finish()
  site.sh('echo > w/a')
  await start(site, `${ARRIVALS} RECORD new\n~/w IN_CREATE RECORD edited\n${ARRIVALS} RECORD kept`)
  t.deepEqual((await site.finish(2)).toSorted(), ['edited IN_CREATE w|a', 'kept IN_CLOSE_WRITE w|a'])
  t.is(fs.readdirSync(placeOf(site)).filter((name) => name.endsWith('.state')).length, 3)
})

test('a table that was refused for a while catches up, and one that was removed does not', async (t) => {
  const site = new Site(t)
  await start(site, `${ARRIVALS} ${NOTE}`)
  await site.expect('refused', () => site.sh('chmod 666 table'))
  // Its watcher closes a moment later. This test is about changes that come after that.
  await until(() => !fs.readdirSync(placeOf(site)).some((name) => name.endsWith('.wolf-lock')))
  await site.expect('loaded', () => site.sh('echo > w/a; chmod 644 table'))
  await site.recorded(1)
  await site.expect('table: removed', () => site.sh('mv table away'))
  await site.expect('loaded', () => site.sh('echo > w/b; mv away table'))
  await site.finish()
  site.sh('echo > w/c')
  await start(site, `${ARRIVALS} ${NOTE}`)
  t.deepEqual(await site.finish(2), ['a', 'c'])
})

test('what an IN_NO_LOOP job does during the stop is no news at the next start', async (t) => {
  const site = new Site(t)
  const table = `${ARRIVALS},IN_NO_LOOP ${HOLD}; echo >> $@/$#; ${NOTE}`
  const daemon = await start(site, table)
  site.sh('echo > w/a')
  await site.expect('waiting for 1 job', () => daemon.process.kill('SIGTERM'))
  site.sh('touch go')
  await daemon.ended()
  await start(site, table)
  t.deepEqual(await site.finish(), ['a'])
})

test('a rule does not hear of the state that lies in its path', async (t) => {
  const site = new Site(t)
  await site.start(`~/w IN_MODIFY,IN_MOVED_TO ${NOTE}`, ['--state', 'w/state'])
  site.sh('echo > w/a')
  t.deepEqual(await site.finish(1), ['a'])
  t.notRegex(site.daemon.stderr, /kept/)
})

test('damaged state is reported, and the rule runs', async (t) => {
  const site = new Site(t)
  await start(site, `${ARRIVALS} ${NOTE}`)
  await site.finish()
  site.sh(`cd ${placeOf(site)}; for file in *.state; do echo junk > $file; done; printf 'junk\\n[1,"cut' >> jobs`)
  const { stderr } = await start(site, `${ARRIVALS} ${NOTE}`)
  t.regex(stderr, /jobs has 1 damaged line.*\.state is damaged/s)
  site.sh('echo > w/a')
  t.deepEqual(await site.finish(1), ['a'])
})

test('a directory that cannot hold state is refused', async (t) => {
  const site = new Site(t, { table: '', 'open/': '' })
  site.sh('chmod 777 open')
  for (const [dir, message] of [
    ['open', /anyone can write to \S+open; run: chmod go-w/],
    ['table', /table is not a directory/],
    ['table/below', /cannot use \S+ for --state: not a directory/],
  ]) {
    const { status, stderr } = await site.run(WOLFD, ['--state', dir, 'table'])
    t.regex(stderr, message)
    t.is(status, 1)
  }
})

withUsers("each user's state is closed to the others, and outlives a kill of the daemon", async (t) => {
  const site = new Machine(t)
  const table = `~/w IN_CLOSE_WRITE ${HOLD}; echo $USER $# >> ~/out`
  for (const user of ['alice', 'bob']) site.give(user, table)
  await boot(site)
  const place = placeOf(site, 'spool/alice')
  t.like(fs.statSync(place), { uid: UID.alice, mode: 0o40700 })
  for (const attempt of ['cat "$0/jobs"', 'touch "$0/x"', 'mv "$0" "$0.x"', 'ls "$0/.."', 'mkdir "$0/../carol"']) {
    t.throws(
      () => site.sh(`setpriv --reuid ${UID.bob} --regid ${UID.bob} --clear-groups sh -c '${attempt}' ${place}`),
      {
        message: /Permission denied/,
      },
    )
  }
  await site.expect('[bob] ', () => site.sh('echo > w/a'))
  await site.daemon.stop('SIGKILL')
  await until(() => !isAlive(site.workerOf('alice')) && !isAlive(site.workerOf('bob')))
  site.sh('echo > w/b; rm spool/alice; touch go')
  await boot(site)
  await site.recorded('bob a')
  await site.recorded('bob b')
  t.false(fs.existsSync(place))
})
