import fs from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { watch } from 'wolf'
import { scratch, until } from '../helpers/basics.mjs'
import { script } from '../helpers/child.mjs'
import { edit } from '../helpers/edit.mjs'
import { onEachBackend, record } from '../helpers/recorder.mjs'

const HOUR = 3_600_000

async function started(t, options, listener) {
  const dir = scratch(t)
  const watcher = watch(dir, { pollInterval: HOUR, events: ['create'], onWarning() {}, ...options }, listener)
  t.teardown(() => watcher.close())
  await watcher.ready
  return { watcher, dir: edit(dir) }
}

onEachBackend(test, 'a flush brings out every earlier change, and leaves nothing in the tree', async (t, options) => {
  const dir = scratch(t, { same: '1', changed: '1' })
  const seen = await record(t, dir, { ...options, pollInterval: HOUR, debounce: HOUR, ifChanged: true })
  for (let round = 0; round < 10; round++) {
    edit(dir).mkdir(`${round}/sub`).create(`${round}/sub/f`).write('changed', `round ${round}`)
    await seen.watcher.flush()
    t.deepEqual(seen.lines.toSorted(), [
      `create ${round}`,
      `create ${round}/sub`,
      `create ${round}/sub/f`,
      'write changed',
    ])
    seen.events = []
  }
  t.is(fs.readdirSync(dir).length, 12)
})

test('a flush waits for a listener that takes its time, also when it comes in the middle of a call', async (t) => {
  let [begun, done] = [0, 0]
  const { watcher, dir } = await started(t, { pollInterval: 10 }, async () => {
    begun++
    await sleep(30)
    done++
  })
  dir.create('a', 'b', 'c', 'd', 'e')
  await until(() => begun > 0)
  await watcher.flush()
  t.is(done, 5)
})

const WAYS = {
  'at once': (watcher) => watcher.flush(),
  'after other work': async (watcher) => {
    await sleep(1)
    await Promise.all([watcher.flush(), sleep(1)])
  },
  'through a callback': (watcher) => new Promise((resolve) => setTimeout(() => watcher.flush().then(resolve))),
}

for (const [name, flush] of Object.entries(WAYS)) {
  test(`a listener can await a flush ${name}`, async (t) => {
    // One that is not traced to the listener takes two seconds, and this many would miss the deadline.
    const names = Array.from({ length: name.includes('callback') ? 1 : 20 }, (_, at) => `f${at}`)
    let done = 0
    const { watcher, dir } = await started(t, { pollInterval: 10 }, async () => {
      await flush(watcher)
      done++
    })
    dir.create(...names)
    await t.notThrowsAsync(until(() => done === names.length))
  })
}

test('a loop that is waiting has the events when the flush resolves, and can await one itself', async (t) => {
  const { watcher, dir } = await started(t)
  const names = []
  const loop = (async () => {
    for await (const event of watcher) {
      if (names.push(path.basename(event.path)) < 4) continue
      await watcher.flush()
      break
    }
  })()
  dir.create('a', 'b', 'c')
  await watcher.flush()
  t.deepEqual(names.toSorted(), ['a', 'b', 'c'])
  dir.create('d', 'e')
  await Promise.all([watcher.flush(), loop])
})

test('with nobody reading, the events wait for the iterator', async (t) => {
  const { watcher, dir } = await started(t)
  dir.create('a', 'b')
  await Promise.all([watcher.flush(), watcher.flush()])
  t.is((await watcher.batches().next()).value.length, 2)
})

test('a flush settles before ready, after close and after a failure', async (t) => {
  const dir = scratch(t, { f: '' })
  const events = []
  const watcher = watch(dir, { initial: true, onWarning() {} }, (event) => void events.push(event))
  await watcher.flush()
  t.true(events.some((event) => event.path.endsWith('f')))
  await Promise.all([watcher.flush(), watcher.close(), watcher.flush()])
  const failed = watch(path.join(dir, 'missing'), { onWarning() {} })
  for (const _ of [1, 2]) await t.throwsAsync(failed.flush(), { code: 'ENOENT' })
})

test('a flush keeps the process alive, and fake timers hold nothing up', async (t) => {
  const source = `import fs from 'node:fs'
    import { createRequire } from 'node:module'
    for (const name of ['setTimeout', 'setImmediate', 'setInterval', 'queueMicrotask']) globalThis[name] = () => {}
    Date.now = performance.now = () => 0
    process.hrtime.bigint = () => 0n
    const { watch } = createRequire(process.cwd() + '/')('wolf')
    await watch('.', { nonsense: 1 }).ready.catch((error) => console.log(error.code))
    const [dir, state] = process.argv.slice(1)
    const onNotice = (notice) => notice.type === 'watching' && console.log(notice.type)
    const watcher = watch(dir, { persistent: false, state, debounce: 9999, onNotice }, (event) => console.log(event.type))
    await watcher.ready
    fs.mkdirSync(dir + '/new')
    await watcher.flush()
    await watcher.close()
    console.log('closed')`
  const child = script(t, source, [scratch(t, { f: '' }), path.join(scratch(t), 'state')])
  t.like(await child.ended(), { status: 0 }, child.stderr)
  t.deepEqual(child.lines, ['WOLF_INVALID_OPTION', 'watching', 'create', 'closed'])
})
