import fs from 'node:fs'
import ava from 'ava'
import { canRun, until } from '../helpers/basics.mjs'
import { childrenOf } from '../helpers/processes.mjs'
import { Site } from './daemon.mjs'
import { CAN_HAVE_USERS, Machine } from './users.mjs'

const test = ava.serial
/** Waits until the file `go` exists, or the test is over. */
const HOLD = 'while [ -d ~/w -a ! -e ~/go ]; do sleep .05; done'

test("one rule's slow jobs leave places for the others, and their wait is logged", async (t) => {
  const site = new Site(t, { 'w/slow/': '', 'w/quick/': '' })
  const daemon = await site.start(`~/w/slow IN_CREATE ${HOLD}\n~/w/quick IN_CREATE RECORD`, ['-j', '4'])
  site.sh('cd w/slow; touch 1 2 3 4 5 6 7 8')
  await daemon.says('table:1: 5 jobs queued, waiting for a place; this rule has 3 of the 4 places')
  site.sh('touch w/quick/a w/quick/b')
  await site.recorded(2)
  site.sh('touch go')
  await site.finish()
  t.is(daemon.stderr.match(/exited with status 0/g).length, 10)
})

test('with one place, a long backlog takes turns with other rules', async (t) => {
  const site = new Site(t)
  const daemon = await site.start(`~/w IN_CREATE ${HOLD}; echo $# >> ~/out\n~/w IN_DELETE echo other >> ~/out`)
  site.sh('cd w; touch 1 2 3')
  await daemon.says('table:1: 2 jobs queued')
  site.sh('rm w/3; touch w/4')
  await daemon.says('table:2: 1 job queued')
  site.sh('touch go')
  t.deepEqual(await site.finish(5), ['1', '2', 'other', '3', '4'])
})

test('all of the output is logged before the end, however long it is or the job takes', async (t) => {
  const site = new Site(t)
  const daemon = await site.start('~/w IN_CREATE seq $#; [ $# != 3 ] || sleep .4; printf end')
  site.sh('cd w; touch 2 3 3000')
  await site.finish()
  for (const [at, count] of [2, 3, 3000].entries()) {
    const lines = daemon.stderr.match(new RegExp(`(?<=job ${at + 1} (?:\\| |(?=exited))).*`, 'g'))
    t.deepEqual(lines, [...Array.from({ length: count }, (_, n) => `${n + 1}`), 'end', 'exited with status 0'])
  }
})

test("a job's last line comes before its end while the log is read slowly", async (t) => {
  const site = new Site(t)
  const daemon = await site.start('~/w IN_CREATE sleep .4; yes | head -20000; sleep .2; echo last; echo $$$$ >> ~/out')
  daemon.process.stderr.pause()
  site.sh('touch w/a')
  await site.recorded(1)
  await until(() => !fs.existsSync(`/proc/${site.records[0]}`))
  daemon.process.stderr.resume()
  await site.finish()
  t.deepEqual(daemon.stderr.match(/(?<=job 1 (?:\| |(?=exited))).*/g).slice(-3), ['y', 'last', 'exited with status 0'])
})

test('a last line with no newline is logged before the end, though the job has left something running', async (t) => {
  const site = new Site(t)
  const daemon = await site.start(`~/w IN_CREATE printf unfinished; (${HOLD}) &`)
  await site.expect('job 1 exited', () => site.sh('touch w/a'))
  t.regex(daemon.stderr, /job 1 \| unfinished\n.*job 1 exited/)
})

const withRsync = canRun('command -v rsync') ? test : ava.skip

withRsync('IN_NO_LOOP handles each file of a burst, one at a time, and logs what it drops', async (t) => {
  const site = new Site(t, { 'src/a': '', 'src/b': '', 'src/c': '' })
  const command = 'case $# in .*) exit;; esac; mkdir ~/mutex && echo $# >> ~/out; echo >> $@/$#; rmdir ~/mutex'
  const daemon = await site.start(`~/w IN_CLOSE_WRITE,IN_MOVED_TO,IN_NO_LOOP ${command}`, [])
  await site.unseen(() => site.sh('rsync -r src/ w/'))
  t.deepEqual(await site.finish(3), ['a', 'b', 'c'])
  await daemon.says(/table:1: dropped by IN_NO_LOOP: IN_CLOSE_WRITE \S+\/w\/a\n/)
})

test('IN_NO_LOOP runs one job for an event that a burst repeats, also when wolfd stops in it', async (t) => {
  const site = new Site(t)
  await site.start('~/w IN_CLOSE_WRITE,IN_NO_LOOP RECORD')
  await site.unseen(() => site.sh('for n in a b a b; do echo > w/$n; done'))
  t.deepEqual(await site.finish(), ['IN_CLOSE_WRITE w|a', 'IN_CLOSE_WRITE w|b'])
})

for (const signal of ['SIGTERM', 'SIGKILL']) {
  test(`what a job leaves running can print after ${signal} has ended wolfd`, async (t) => {
    const site = new Site(t)
    const daemon = await site.start(`~/w IN_CREATE (echo early; ${HOLD}; seq 100000 && seq 9 >&2 && RECORD) &`)
    await site.expect('job 1 exited', () => site.sh('touch w/a'))
    await daemon.says('job 1 | early')
    await daemon.stop(signal)
    site.sh('touch go')
    await site.recorded(1)
    t.deepEqual(site.records, ['IN_CREATE w|a'])
  })
}

test('nothing of wolfd stays once what a job left running has ended', async (t) => {
  const site = new Site(t)
  const daemon = await site.start(`~/w IN_CREATE (${HOLD}; echo late) &`)
  await site.expect('job 1 exited', () => site.sh('touch w/a'))
  t.is(childrenOf(daemon.pid).length, 1)
  await site.expect('job 1 | late', () => site.sh('touch go'))
  await until(() => childrenOf(daemon.pid).length === 0)
})

const withUsers = CAN_HAVE_USERS ? test : ava.skip

withUsers('jobs get the limits that wolfd was started with, not those that Node gave itself', async (t) => {
  const site = new Machine(t)
  const rule = '~/w IN_CREATE echo $(ulimit -Sn) $(ulimit -Hn) $(ulimit -Sc) >> ~/out'
  site.write(rule, 'system/table')
  site.give('alice', rule)
  await site.boot({ within: ['sh', '-c', 'ulimit -Sn 300; ulimit -Hn 900; ulimit -Sc 0; "$@"; exit', 'sh'] })
  const pid = Number(fs.readFileSync(site.path('run/incrond.pid')))
  t.teardown(() => process.kill(pid))
  site.sh('touch w/a')
  await site.recorded(2)
  t.deepEqual(site.records, ['300 900 0', '300 900 0'])
})
