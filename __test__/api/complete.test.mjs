import fs from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { watch } from 'wolf'
import { scratch, until } from '../helpers/basics.mjs'
import { edit, relative } from '../helpers/edit.mjs'
import { HAS_INOTIFY, onEachBackend } from '../helpers/recorder.mjs'
import { HAS_LINKS, IS_LINUX, IS_WINDOWS, run, when } from '../helpers/system.mjs'

/** WebAssembly and macOS cannot see a writer that pauses. */
const SEES_WRITERS = HAS_INOTIFY || IS_WINDOWS

function project(t, files = {}) {
  const base = scratch(t, { 'drop/': '', ...files })
  return { base: edit(base), dir: path.join(base, 'drop'), state: path.join(base, 'state') }
}

async function takeFrom(t, dir, options) {
  let [events, sentinels] = [[], 0]
  const all = { events: ['complete'], settle: 30, pollInterval: 20, onWarning() {}, ...options }
  const watcher = watch(dir, all, (event) => void events.push(event))
  t.teardown(() => watcher.close())
  await watcher.ready
  const taker = {
    watcher,
    /** The sorted names since the last call. Two later files in a row prove that no earlier one is still settling. */
    async named() {
      for (const _ of [1, 2]) {
        await watcher.flush()
        const name = `sentinel-${process.hrtime.bigint()}-${sentinels++}`
        // Moved in whole, as that waits longest.
        edit(dir).write(`../${name}`, 'x').move(`../${name}`, name)
        await until(() => events.some((event) => event.type === 'complete' && event.path.endsWith(name)))
      }
      taker.events = events.filter((event) => !event.path.includes('sentinel-'))
      events = []
      return taker.events.map((event) => relative(dir, event.path)).toSorted()
    },
  }
  return taker
}

onEachBackend(test, 'each file is named once, under its final name, however it came', async (t, options) => {
  const { base, dir } = project(t, { 'drop/old': '1', 'drop/untouched': '', outer: 'x', 'tree/a/f': 'x', 'tree/g': '' })
  const taker = await takeFrom(t, dir, { ...options, settle: SEES_WRITERS ? 300 : 30 })
  base.write('drop/written', 'x').append('drop/written').append('drop/old').create('drop/empty')
  base.move('outer', 'drop/moved-in').move('tree', 'drop/tree')
  base.write('drop/.part', 'x').move('drop/.part', 'drop/renamed')
  base.write('drop/.link', 'x').hardLink('drop/.link', 'drop/linked').remove('drop/.link')
  base.mkdir('drop/new/sub').write('drop/new/sub/f', 'x').write('drop/short-lived', 'x').remove('drop/short-lived')
  if (HAS_LINKS) base.link('old', 'drop/symlink')
  const expected = ['empty', 'linked', 'moved-in', 'new/sub/f', 'old', 'renamed', 'tree/a/f', 'tree/g', 'written']
  t.deepEqual(await taker.named(), expected)
})

onEachBackend(test, 'a new version or name is named again, and a new mode is not', async (t, options) => {
  const { base, dir } = project(t, { 'drop/a': '', 'drop/b': '', 'drop/c': '', 'drop/d/f': '' })
  const taker = await takeFrom(t, dir, { ...options, initial: true, stats: true })
  t.deepEqual(await taker.named(), ['a', 'b', 'c', 'd/f'])
  t.true(taker.events.every((event) => event.initial && event.size === 0))
  base.write('drop/a', 'new').move('drop/b', 'drop/renamed').chmod('drop/c', 0o444).move('drop/d', 'drop/e')
  t.deepEqual(await taker.named(), ['a', 'e/f', 'renamed'])
  t.false(taker.events.some((event) => event.initial))
})

onEachBackend(
  when(SEES_WRITERS, test),
  'a file waits for its last writer, wherever that opened it',
  async (t, options) => {
    const { base, dir } = project(t, { 'drop/there': '' })
    const open = (name) => fs.openSync(path.join(dir, name), 'a')
    const held = [open('there'), open('../outside')]
    const taker = await takeFrom(t, dir, { ...options, initial: true })
    base.mkdir('drop/new')
    held.push(open('paused'), open('new/found'), open('shared'))
    for (const fd of held) fs.writeSync(fd, 'half')
    base.move('outside', 'drop/moved-in').append('drop/shared')
    t.deepEqual(await taker.named(), [])
    for (const fd of held) fs.closeSync(fd)
    const names = []
    await until(async () => names.push(...(await taker.named())) >= held.length)
    t.deepEqual(names.toSorted(), ['moved-in', 'new/found', 'paused', 'shared', 'there'])
  },
)

when(SEES_WRITERS, test)('a file that was not finished or not taken is named in the next run, once', async (t) => {
  const { base, dir, state } = project(t)
  const first = await takeFrom(t, dir, { state })
  const fd = fs.openSync(path.join(dir, 'open'), 'w')
  fs.writeSync(fd, 'all')
  base.write('drop/taken', 'x')
  t.deepEqual(await first.named(), ['taken'])
  await first.watcher.close()
  fs.closeSync(fd)
  base.write('drop/meanwhile', 'x')

  const unsettled = watch(dir, { state, events: ['complete'], settle: 60_000, onWarning() {} })
  await unsettled.ready
  base.write('drop/fresh', 'x').write('drop/gone', 'x')
  await unsettled.flush()
  await unsettled.close()
  base.move('drop/fresh', 'drop/renamed').remove('drop/gone')

  for (const expected of [['meanwhile', 'open', 'renamed'], []]) {
    const taker = await takeFrom(t, dir, { state })
    t.deepEqual(await taker.named(), expected)
    await taker.watcher.close()
  }
})

test('a debounced create comes before its complete', async (t) => {
  const { base, dir } = project(t)
  const types = []
  const options = { events: ['create', 'complete'], settle: 0, debounce: 200, pollInterval: 20, onWarning() {} }
  const watcher = watch(dir, options, (event) => void types.push(event.type))
  t.teardown(() => watcher.close())
  await watcher.ready
  base.create('drop/f')
  await until(() => types.length === 2)
  t.deepEqual(types, ['create', 'complete'])
})

test('a file must keep its name for the whole of settle, which a flush does not cut short', async (t) => {
  const { base, dir } = project(t)
  const taker = await takeFrom(t, dir, { settle: 1000 })
  base.write('drop/f.part', 'x')
  await taker.watcher.flush()
  await sleep(150)
  base.move('drop/f.part', 'drop/f')
  t.deepEqual(await taker.named(), ['f'])
})

test('with ifChanged, the content that was named is not named again', async (t) => {
  const { base, dir } = project(t)
  const taker = await takeFrom(t, dir, { ifChanged: true })
  base.write('drop/same', '1').write('drop/other', '1')
  t.deepEqual(await taker.named(), ['other', 'same'])
  base.write('drop/same', '1').write('drop/other', '2')
  t.deepEqual(await taker.named(), ['other'])
})

test('a file that is unwatched while it settles is not named', async (t) => {
  const { base, dir } = project(t, { 'drop/sub/': '' })
  const taker = await takeFrom(t, dir, { settle: 1000 })
  base.write('drop/sub/f', 'x')
  await taker.watcher.flush()
  await taker.watcher.unwatch(path.join(dir, 'sub'))
  t.deepEqual(await taker.named(), [])
})

when(IS_LINUX, test)('a FIFO is never complete', async (t) => {
  const { dir } = project(t)
  const taker = await takeFrom(t, dir)
  run(dir, ['mkfifo', 'pipe'])
  t.deepEqual(await taker.named(), [])
})

test('options that can do nothing get a warning', async (t) => {
  for (const options of [{ settle: 5 }, { events: ['complete'], kind: 'dir' }, { events: ['move'], moves: false }]) {
    const codes = []
    const watcher = watch(scratch(t), { ...options, onWarning: (warning) => codes.push(warning.code) })
    await watcher.ready
    await watcher.close()
    t.true(codes.includes('WOLF_NO_EFFECT'), JSON.stringify(options))
  }
})
