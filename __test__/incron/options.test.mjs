import fs from 'node:fs'
import ava from 'ava'
import { until } from '../helpers/basics.mjs'
import { isAlive } from '../helpers/processes.mjs'
import { Site, WOLFTAB } from './daemon.mjs'

const test = ava.serial
const NOTE = 'echo $# >> ~/out'

test('settle= gives one job for a file that is closed many times, and none before the last close', async (t) => {
  const site = new Site(t)
  await site.start('~/w IN_CREATE,IN_CLOSE_WRITE,settle=100ms echo $# $(cat $@/$#) >> ~/out')
  const writer = fs.openSync(site.path('w/a'), 'a')
  site.sh('for n in 1 2 3; do echo $n >> w/a; done; echo x > w/b')
  await site.recorded('b x')
  fs.writeSync(writer, '4\n')
  fs.closeSync(writer)
  t.deepEqual(await site.finish(2), ['b x', 'a 1 2 3 4'])
})

test('a file that has not settled by a stop gets its job at the next start', async (t) => {
  const site = new Site(t)
  await site.start(`~/w IN_CLOSE_WRITE,settle=1h ${NOTE}`, ['--state', 'state'])
  site.sh('echo > w/a')
  t.deepEqual(await site.finish(), [])
  await site.start(`~/w IN_CLOSE_WRITE,settle=100ms ${NOTE}`, ['--state', 'state'])
  t.deepEqual(await site.finish(1), ['a'])
})

test('ignore= leaves out names and directories, and a rename to a wanted name fires', async (t) => {
  const site = new Site(t, { 'w/tmp/': '', 'w/d/': '' })
  await site.start(`~/w IN_CLOSE_WRITE,IN_MOVED_TO,ignore=*.{part,swp},ignore=tmp ${NOTE}`)
  site.sh('echo > w/a.swp; echo > w/tmp/b; echo > w/d/c.part; echo > w/e')
  await site.recorded('e')
  site.sh('mv w/d/c.part w/d/c')
  t.deepEqual(await site.finish(2), ['e', 'c'])
})

test('timeout= ends a job with all that it started, even if that ignores SIGTERM', async (t) => {
  const site = new Site(t)
  const daemon = await site.start(`~/w IN_CREATE,timeout=500ms (trap '' TERM; exec sleep 99) & echo $$! >> ~/out; wait`)
  site.sh('touch w/a')
  await daemon.says(/job 1 timed out after 0.5 s: IN_CREATE \S+w\/a/)
  await until(() => !isAlive(Number(site.records[0])))
  t.is(site.records.length, 1)
})

test('the longest timeout= lets a job finish', async (t) => {
  const site = new Site(t)
  const daemon = await site.start(`~/w IN_CREATE,timeout=2147483s sleep 0.1; ${NOTE}`)
  site.sh('touch w/a')
  await site.recorded('a')
  t.notRegex(daemon.stderr, /TimeoutOverflow|timed out/)
})

test('existing=true fires for what is there at the first start only', async (t) => {
  const site = new Site(t, { 'w/a': 'x', 'w/d/b': 'x' })
  const start = () => site.start(`~/w IN_CLOSE_WRITE,existing=true ${NOTE}`, ['--state', 'state'])
  await start()
  await site.finish(2)
  await start()
  site.sh('echo > w/c')
  await site.recorded('c')
  t.deepEqual((await site.finish()).toSorted(), ['a', 'b', 'c'])
})

test('a bad option is refused with the way to write it', async (t) => {
  for (const [word, message] of [
    ['settle=soon', /settle= needs a time .* such as settle=30s/],
    ['timeout=0', /timeout= needs a time/],
    ['ignore=', /needs a glob, such as ignore=\*\.part/],
    ['ignore={a,b', /lacks its closing brace/],
    ['existing=yes', /write existing=true or existing=false/],
  ]) {
    const site = new Site(t)
    site.write(`~/w IN_CREATE,${word} true`)
    const { status, stdout, stderr } = await site.run(WOLFTAB, ['--check', 'table'])
    t.regex(stdout + stderr, message)
    t.is(status, 1)
  }
})
