import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { watch } from 'wolf'
import { scratch, until } from '../helpers/basics.mjs'
import { script } from '../helpers/child.mjs'
import { edit } from '../helpers/edit.mjs'
import { onEachBackend, record } from '../helpers/recorder.mjs'
import { IS_WINDOWS } from '../helpers/system.mjs'

function project(t, files = {}) {
  const base = scratch(t, { 'tree/': '', ...files })
  return { base, dir: path.join(base, 'tree'), state: path.join(base, 'state') }
}

async function runOnce(t, dir, options) {
  const seen = await record(t, dir, options)
  const lines = await seen.settled()
  await seen.watcher.close()
  return lines
}

onEachBackend(test, 'what changed between two runs is reported, once', async (t, options) => {
  const { dir, state } = project(t, { 'tree/edit': '1', 'tree/gone/f': '', 'tree/old/f': '', 'tree/same': '' })
  t.deepEqual(await runOnce(t, dir, { ...options, state }), [])
  edit(dir).write('edit', '2').mkdir('new/sub').remove('gone').move('old', 'renamed')
  const seen = await record(t, dir, { ...options, state })
  const lines = ['create new', 'create new/sub', 'delete gone', 'delete gone/f', 'move old>renamed', 'write edit']
  t.deepEqual((await seen.settled()).toSorted(), lines)
  t.true(seen.taken.every((event) => event.recovered))
  edit(dir).append('same')
  t.deepEqual(await seen.settled(), ['write same'])
  await seen.watcher.close()
  t.deepEqual(await runOnce(t, dir, { ...options, state }), [])
})

for (const [name, closeOptions, repeats] of [
  ['not taken', {}, 0],
  ['not taken or not finished', { unfinished: 1 }, 1],
]) {
  test(`events that were ${name} come in the next run`, async (t) => {
    const { dir, state } = project(t)
    const watcher = watch(dir, { state, pollInterval: 20, onWarning() {} })
    await watcher.ready
    edit(dir).mkdir('a', 'b', 'c', 'd')
    const { value: first } = await watcher[Symbol.asyncIterator]().next()
    await watcher.close(closeOptions)
    const lines = await runOnce(t, dir, { state })
    t.is(lines.filter((line) => line === `create ${path.basename(first.path)}`).length, repeats)
    t.is(new Set(lines).size, 3 + repeats)
  })
}

test('kill -9 skips nothing, not even what a save has seen and the consumer has not', async (t) => {
  const { dir, state } = project(t)
  const source = `import { watch } from 'wolf'
    const watcher = watch(process.argv[1], { state: process.argv[2], pollInterval: 20 })
    await watcher.ready
    console.log('ready')
    for await (const event of watcher) await new Promise(() => console.log('stuck'))`
  const child = script(t, source, [dir, state])
  await child.prints('ready')
  const first = fs.readFileSync(state)
  edit(dir).mkdir('taken')
  await child.prints('stuck')
  edit(dir).mkdir('queued')
  await until(() => fs.readFileSync(state).includes('queued'))
  t.false(first.includes('queued'))
  edit(dir).mkdir('unsaved')
  await child.stop('SIGKILL')
  edit(dir).mkdir('later')
  const lines = await runOnce(t, dir, { state })
  t.deepEqual(lines.toSorted(), ['create later', 'create queued', 'create taken', 'create unsaved'])
})

for (const debounce of [0, 200]) {
  test(`ifChanged does not hide a write from between two runs, with debounce ${debounce}`, async (t) => {
    const { dir, state } = project(t, { 'tree/f': 'one' })
    await runOnce(t, dir, { state })
    edit(dir).write('f', 'two')
    t.true((await (await record(t, dir, { state, debounce, ifChanged: true })).sees('write f')).recovered)
  })
}

test('a state file inside the tree is not reported', async (t) => {
  const dir = scratch(t)
  for (const _ of [1, 2]) t.deepEqual(await runOnce(t, dir, { state: path.join(dir, 'state') }), [])
})

test('a root that was added keeps its state until it is added again', async (t) => {
  const { base, dir, state } = project(t, { 'extra/f': '' })
  const first = await record(t, base, { state }, dir)
  await first.watcher.add(path.join(base, 'extra'))
  await first.watcher.close()
  edit(base).remove('extra/f')
  await runOnce(t, dir, { state })
  const third = await record(t, base, { state }, dir)
  await third.watcher.add(path.join(base, 'extra'))
  t.true((await third.sees('delete extra/f')).recovered)
})

test('a file that cannot be used is an error, and is left as it is', async (t) => {
  const { base, dir, state } = project(t, { 'tree/f': '', 'other/': '' })
  await runOnce(t, dir, { state })
  const good = fs.readFileSync(state)
  const patched = (at, byte) => Buffer.from(good).fill(byte, at, at + 1)
  for (const [content, root, code, message] of [
    [good, path.join(base, 'other'), 'WOLF_STATE_ROOTS', /made for other roots: '.*tree'/],
    [patched(40, good[40] ^ 1), dir, 'WOLF_STATE_DAMAGED', /checksum/],
    [good.subarray(0, 14), dir, 'WOLF_STATE_DAMAGED', /cut short/],
    [Buffer.alloc(0), dir, 'WOLF_STATE_DAMAGED', /does not begin like one/],
    [Buffer.from('my notes'), dir, 'WOLF_STATE_DAMAGED', /does not begin like one/],
    [patched(8, 2), dir, 'WOLF_STATE_VERSION', /version 2/],
  ]) {
    fs.writeFileSync(state, content)
    t.is((await t.throwsAsync(watch(root, { state }).ready, { code, message })).path, state)
    t.deepEqual(fs.readFileSync(state), content)
  }
  await t.throwsAsync(watch(dir, { state: path.join(base, 'no/dir/state') }).ready, { code: 'WOLF_STATE_IO' })
  await t.throwsAsync(watch(dir, { state: base }).ready, { code: 'WOLF_STATE_IO' })
})

test('a failed last save rejects close', async (t) => {
  const { base, dir } = project(t, { 'home/': '' })
  const watcher = watch(dir, { state: path.join(base, 'home/state'), onWarning() {} })
  await watcher.ready
  // On Windows the open lock file keeps its directory.
  if (IS_WINDOWS) edit(base).remove('home/state').mkdir('home/state/in-the-way')
  else edit(base).remove('home')
  await t.throwsAsync(watcher.close(), { code: 'WOLF_STATE_IO' })
})
