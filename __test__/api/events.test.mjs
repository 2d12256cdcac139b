import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import { pathToFileURL } from 'node:url'
import test from 'ava'
import { WolfError, backends, watch } from 'wolf'
import { scratch, sh, until } from '../helpers/basics.mjs'
import { HAS_INOTIFY, ofType, onEachBackend, record } from '../helpers/recorder.mjs'

const withInotify = HAS_INOTIFY ? test : test.skip

onEachBackend(test, 'each kind of change has its event', async (t, options) => {
  const dir = scratch(t, { 'sub/old': 'text' })
  const seen = await record(t, dir, options)
  const steps = [
    ['mkdir d', 'create d', 'dir'],
    [': > d/f', 'create d/f', 'file'],
    ['ln -s nowhere link', 'create link', 'symlink'],
    ['echo more >> sub/old', 'write sub/old', 'file'],
    ['mv sub/old d/new', 'move sub/old>d/new', 'file'],
    ['mv d e', 'move d>e', 'dir'],
    ['rm link', 'delete link', 'symlink'],
    ['rmdir sub', 'delete sub', 'dir'],
  ]
  for (const [script, line, kind] of steps) {
    const before = Date.now()
    sh(dir, script)
    const event = await seen.sees(line)
    t.like(event, { kind, root: dir }, script)
    t.true(event.time >= before && event.time <= Date.now())
    t.deepEqual(await seen.settled(), [line])
  }
})

onEachBackend(test, 'a change of mode is a permission event', async (t, options) => {
  const dir = scratch(t, { f: '' })
  const seen = await record(t, dir, options)
  sh(dir, 'chmod 600 f')
  t.deepEqual(await seen.settled(), ['permission f'])
})

test('require and import give the same functions', (t) => {
  t.deepEqual({ ...createRequire(import.meta.url)('wolf') }, { WolfError, backends, watch })
})

test('paths are joined to the root as it was given', async (t) => {
  const dir = scratch(t, { 'a/': '', 'b/': '', 'c [1]*/': '' })
  const given = `./${path.relative('.', dir)}/a/`
  const seen = await record(t, dir, {}, [given, pathToFileURL(path.join(dir, 'b')), path.join(dir, 'c [1]*')])
  sh(dir, ': > a/x; : > b/y; : > "c [1]*/z"')
  t.like(await seen.sees('create a/x'), { root: given, path: path.join(given, 'x') })
  t.like(await seen.sees('create b/y'), { root: path.join(dir, 'b') })
  await seen.sees('create c [1]*/z')
  sh(dir, 'mv a/x b/x')
  t.like(await seen.sees('move a/x>b/x'), { oldRoot: given, oldPath: path.join(given, 'x') })
})

test('a plain event has only the plain fields', async (t) => {
  const dir = scratch(t)
  const seen = await record(t, dir)
  sh(dir, 'mkdir d')
  const { recovered: _byPolling, ...event } = await seen.sees('create d')
  t.deepEqual(Object.keys(event), ['type', 'path', 'root', 'kind', 'time'])
})

test('iteration and batches deliver events, also those from before the loop', async (t) => {
  const dir = scratch(t)
  const [single, batched] = [watch(dir, { events: ['create'] }), watch(dir, { events: ['create'] })]
  await Promise.all([single.ready, batched.ready])
  sh(dir, 'mkdir a b c')
  const names = [[], []]
  for await (const event of single) if (names[0].push(path.basename(event.path)) === 3) break
  for await (const batch of batched.batches()) {
    if (names[1].push(...batch.map((event) => path.basename(event.path))) === 3) break
  }
  for (const list of names) t.deepEqual(list.toSorted(), ['a', 'b', 'c'])
})

test('a listener that returns a promise is waited for', async (t) => {
  const dir = scratch(t)
  const steps = []
  const watcher = watch(dir, async () => {
    steps.push('begin')
    await new Promise((resolve) => setImmediate(resolve))
    steps.push('end')
  })
  t.teardown(() => watcher.close())
  await watcher.ready
  sh(dir, 'mkdir a b')
  await until(() => steps.length === 4)
  t.deepEqual(steps, ['begin', 'end', 'begin', 'end'])
  t.throws(() => watcher.batches(), { code: 'WOLF_INVALID_OPTION' })
})

for (const [options, expected] of [
  [{ recursive: false }, ['0']],
  [{ depth: 0 }, ['0']],
  [{ depth: 1 }, ['0', 'a/1']],
  [{}, ['0', 'a/1', 'a/b/2']],
]) {
  test(`how far down with ${JSON.stringify(options)}`, async (t) => {
    const dir = scratch(t, { 'a/b/': '' })
    const seen = await record(t, dir, options)
    sh(dir, ': > 0; : > a/1; : > a/b/2')
    t.deepEqual(
      (await seen.settled()).toSorted(),
      expected.map((name) => `create ${name}`),
    )
  })
}

onEachBackend(test, 'initial reports what exists, parents first', async (t, options) => {
  const dir = scratch(t, { 'tree/a/b/c': '', file: '' })
  const seen = await record(t, dir, { ...options, initial: true }, [path.join(dir, 'tree'), path.join(dir, 'file')])
  const lines = await seen.settled((name) => `tree/${name}`)
  t.deepEqual(lines, ['create file', 'create tree/a', 'create tree/a/b', 'create tree/a/b/c'])
  t.false(seen.taken.some((event) => event.recovered))
})

onEachBackend(test, 'stats adds size and mtime', async (t, options) => {
  const dir = scratch(t, { f: '' })
  const seen = await record(t, dir, { ...options, stats: true })
  sh(dir, 'printf 12345 >> f')
  t.like(await seen.sees('write f'), { size: 5, mtime: fs.statSync(path.join(dir, 'f')).mtimeMs })
  sh(dir, 'rm f')
  t.false('size' in (await seen.sees('delete f')))
})

withInotify('reads, opens and closes come on request', async (t) => {
  const dir = scratch(t, { f: 'text' })
  const quiet = await record(t, dir)
  const seen = await record(t, dir, { events: ['create', 'read', 'open', 'close-write', 'close-read'] })
  sh(dir, 'cat f')
  t.deepEqual(await quiet.settled(), [])
  sh(dir, ': >> f')
  const ofFile = (await seen.settled()).filter((line) => line.endsWith(' f'))
  t.deepEqual(ofFile, ['open f', 'read f', 'close-read f', 'open f', 'close-write f'])
})

withInotify('our own scans are not reads, even of more directories than the kernel queues events', async (t) => {
  const dir = scratch(t, { '.gitignore': 'x', f: 'text' })
  sh(dir, 'seq 5000 | xargs mkdir')
  const events = ['create', 'write', 'read', 'open', 'close-read']
  const starting = record(t, dir, { events, gitignore: true, ifChanged: true })
  // A child holds the scan's descriptors from its fork to its exec, and so closes some of them late.
  for (let n = 0; n < 50; n++) sh('/', ':')
  const seen = await starting
  fs.mkdirSync(path.join(dir, 'new/inner'), { recursive: true })
  t.deepEqual(await seen.settled(), ['create new', 'create new/inner'])
  t.deepEqual(seen.warnings, [])
})

test('asking a backend for what it cannot see says so', async (t) => {
  const dir = scratch(t)
  const seen = await record(t, dir, { backend: 'poll', events: ['create', 'read'] })
  t.like(seen.warnings, [{ code: 'WOLF_UNSUPPORTED', summary: 'The poll backend cannot see read events' }])
  await t.throwsAsync(record(t, dir, { backend: 'poll', events: ['read', 'open'] }), { code: 'WOLF_UNSUPPORTED' })
})

onEachBackend(test, 'add and unwatch change the watched set', async (t, options) => {
  const dir = scratch(t, { 'a/': '', 'b/old': '' })
  const seen = await record(t, dir, options, path.join(dir, 'a'))
  await t.throwsAsync(seen.watcher.add(path.join(dir, 'missing')), { code: 'ENOENT', instanceOf: WolfError })
  await Promise.all([seen.watcher.add(path.join(dir, 'b')), seen.watcher.add(`${dir}/b/`)])
  await seen.watcher.unwatch(path.join(dir, 'a'))
  sh(dir, ': > a/x; : > b/y')
  t.deepEqual(ofType('create', await seen.settled((name) => `b/${name}`)), ['create b/y'])
  await seen.watcher.close()
  await t.throwsAsync(seen.watcher.add(dir), { code: 'WOLF_CLOSED' })
})
