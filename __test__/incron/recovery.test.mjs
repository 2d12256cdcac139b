import fs from 'node:fs'
import test from 'ava'
import { WatcherPool } from '../../dist/commands/incron/events/watcher-pool.js'
import { subscribe } from '../../dist/commands/incron/events/subscription.js'
import { parseTable } from '../../dist/commands/incron/syntax/table.js'
import { canRun, until } from '../helpers/basics.mjs'
import { Child } from '../helpers/child.mjs'
import { Site } from './daemon.mjs'

const CLOSES = '~/w IN_CLOSE_WRITE RECORD'

function overflow(site) {
  const capacity = Number(fs.readFileSync('/proc/sys/fs/inotify/max_queued_events', 'utf8'))
  // The kernel reports the coming and going of names whatever the mask.
  for (let count = 0; count <= capacity; count += 4) {
    fs.renameSync(site.path('w/noise0'), site.path('w/noise1'))
    fs.renameSync(site.path('w/noise1'), site.path('w/noise0'))
  }
}

test.serial('a file in a new directory fires each rule once', async (t) => {
  const site = new Site(t)
  await site.start('~/w IN_CREATE,IN_MODIFY,IN_CLOSE_WRITE RECORD')
  await site.unseen(() => site.sh('mkdir w/d; echo > w/d/a; ln -s a w/d/link'))
  t.deepEqual((await site.settled()).toSorted(), [
    'IN_CLOSE_WRITE w/d|a',
    'IN_CREATE w/d|a',
    'IN_CREATE w/d|link',
    'IN_CREATE,IN_ISDIR w|d',
    'IN_MODIFY w/d|a',
  ])
})

test.serial('a file that is still open fires only when it is closed, under its last name', async (t) => {
  const site = new Site(t)
  await site.start(CLOSES)
  const fd = await site.unseen(() => {
    site.sh('mkdir w/d; echo > w/d/a')
    return fs.openSync(site.path('w/d/a'), 'a')
  })
  t.deepEqual(await site.settled(), [])
  fs.writeSync(fd, 'more')
  site.sh('mv w/d/a w/d/b; mv w/d w/e')
  t.deepEqual(await site.settled(), [])
  fs.closeSync(fd)
  t.deepEqual(await site.settled(), ['IN_CLOSE_WRITE w/e|b'])
})

test.serial('a reader does not hold a file back, and a later write fires again', async (t) => {
  const site = new Site(t)
  await site.start(CLOSES)
  const fd = await site.unseen(() => {
    site.sh('mkdir w/d; echo > w/d/a')
    return fs.openSync(site.path('w/d/a'), 'r')
  })
  t.teardown(() => fs.closeSync(fd))
  await site.recorded(1)
  site.sh('echo > w/d/a')
  t.deepEqual(await site.settled(), ['IN_CLOSE_WRITE w/d|a', 'IN_CLOSE_WRITE w/d|a'])
})

test.serial('files that race with their directories fire once each, complete', async (t) => {
  const site = new Site(t)
  await site.start(`~/w IN_CLOSE_WRITE read -r all < $@/$#; echo $# "$$all" >> ~/out`, [])
  const expected = []
  for (let at = 0; at < 300; at++) {
    fs.mkdirSync(site.path(`w/${at}/sub`), { recursive: true })
    const fd = fs.openSync(site.path(`w/${at}/sub/f${at}`), 'w')
    for (let piece = 0; piece < at; piece++) fs.writeSync(fd, 'x')
    fs.writeSync(fd, 'end')
    fs.closeSync(fd)
    expected.push(`f${at} ${'x'.repeat(at)}end`)
  }
  t.deepEqual((await site.finish(300)).toSorted(), expected.toSorted())
})

test.serial('an overflow loses no close and repeats none', async (t) => {
  const site = new Site(t, { 'w/noise0/': '', 'w/old': '' })
  await site.start(CLOSES)
  const fd = fs.openSync(site.path('w/closed-unheard'), 'w')
  fs.writeSync(fd, 'all of it')
  await site.settled()
  site.sh('echo > w/before')
  await site.recorded('IN_CLOSE_WRITE w|before')
  await site.unseen(() => {
    site.sh('echo > w/queued')
    overflow(site)
    fs.closeSync(fd)
    site.sh('echo > w/new; echo > w/old; mkdir w/d; echo > w/d/deep')
  })
  await site.daemon.says('overflow')
  await site.recorded(7)
  const expected = ['w/d|deep', 'w|before', 'w|closed-unheard', 'w|new', 'w|old', 'w|queued']
  t.deepEqual(
    (await site.settled()).toSorted(),
    expected.map((it) => `IN_CLOSE_WRITE ${it}`),
  )
})

test.serial('a file renamed into a new directory fires IN_MOVED_TO, and one written there does not', async (t) => {
  const site = new Site(t, { a: '' })
  site.sh('touch -d 2020-01-01 a')
  await site.start('~/w IN_MOVED_TO RECORD')
  await site.unseen(() => site.sh('mkdir w/d; echo > w/d/written; mv a w/d'))
  t.deepEqual(await site.finish(1), ['IN_MOVED_TO w/d|a'])
})

test.serial('held back for longer than the engine can queue, each of 30,000 files fires once', async (t) => {
  const site = new Site(t)
  const names = []
  let release
  let brake = new Promise((resolve) => (release = resolve))
  const log = (message) => t.regex(message, /overflow/)
  const watchers = new WatcherPool(log, () => brake)
  t.teardown(() => watchers.close())
  const [{ path, mask, options }] = parseTable(Buffer.from(site.expand(CLOSES))).rules
  await subscribe(path, { watchers, mask, options, log, fire: ({ name }) => names.push(name) }).ready
  await new Child(t, ['sh', '-c', 'for n in $(seq 30000); do echo > w/$n; done'], { cwd: site.dir }).ended()
  t.true(names.length <= 1)
  brake = release()
  await until(
    () => new Set(names).size === 30_000,
    () => names.length,
  )
  await watchers.close()
  t.is(names.length, 30_000)
})

const NO_WATCHES = ['unshare', '-Ur', 'sh', '-c', 'echo 0 > /proc/sys/user/max_inotify_watches && exec "$@"', 'sh']
const withLimits = canRun("unshare -Ur sh -c 'echo 0 > /proc/sys/user/max_inotify_watches'") ? test.serial : test.skip

withLimits('with no watches left, closes are still reported', async (t) => {
  const site = new Site(t)
  await site.start(CLOSES, [], { via: NO_WATCHES })
  t.regex(site.daemon.stderr, /max_user_watches/)
  site.sh('echo > w/a')
  t.deepEqual(await site.finish(1), ['IN_CLOSE_WRITE w|a'])
})
