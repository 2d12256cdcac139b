import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import { pathToFileURL } from 'node:url'
import test from 'ava'
import { WolfError, backends, changes, watch } from 'wolf'
import { PROJECT, scratch, until } from '../helpers/basics.mjs'
import { edit } from '../helpers/edit.mjs'
import { HAS_INOTIFY, ofType, onEachBackend, record } from '../helpers/recorder.mjs'
import { HAS_LINKS, IS_WINDOWS, run, when } from '../helpers/system.mjs'

const withInotify = when(HAS_INOTIFY, test)

onEachBackend(test, 'each kind of change has its event', async (t, options) => {
  const dir = scratch(t, { 'sub/old': 'text' })
  const seen = await record(t, dir, options)
  const steps = [
    [(it) => it.mkdir('d'), 'create d', 'dir'],
    [(it) => it.create('d/f'), 'create d/f', 'file'],
    [(it) => it.link('nowhere', 'link'), 'create link', 'symlink'],
    [(it) => it.append('sub/old'), 'write sub/old', 'file'],
    [(it) => it.move('sub/old', 'd/new'), 'move sub/old>d/new', 'file'],
    [(it) => it.move('d', 'e'), 'move d>e', 'dir'],
    [(it) => it.remove('link'), 'delete link', 'symlink'],
    [(it) => it.remove('sub'), 'delete sub', 'dir'],
  ]
  for (const [change, line, kind] of steps.filter((step) => HAS_LINKS || step[2] !== 'symlink')) {
    const before = Date.now()
    change(edit(dir))
    const event = await seen.sees(line)
    t.like(event, { kind, root: dir }, line)
    t.true(event.time >= before && event.time <= Date.now())
    t.deepEqual(await seen.settled(), [line])
  }
})

onEachBackend(test, 'a change of mode is a permission event', async (t, options) => {
  const dir = scratch(t, { f: '' })
  const seen = await record(t, dir, options)
  // Windows knows only whether the owner may write.
  edit(dir).chmod('f', 0o400)
  t.deepEqual(await seen.settled(), ['permission f'])
})

test('require and import give the same functions', (t) => {
  t.deepEqual({ ...createRequire(import.meta.url)('wolf') }, { WolfError, backends, changes, watch })
})

test('paths are joined to the root as it was given', async (t) => {
  const likeAGlob = IS_WINDOWS ? 'c [1]{a,b}' : 'c [1]*'
  // On Windows no relative path leads to another drive.
  const dir = scratch(t, { 'a/': '', 'b/': '', [`${likeAGlob}/`]: '' }, IS_WINDOWS ? PROJECT : undefined)
  const given = `./${path.relative('.', dir)}/a/`
  const seen = await record(t, dir, {}, [given, pathToFileURL(path.join(dir, 'b')), path.join(dir, likeAGlob)])
  edit(dir).create('a/x', 'b/y', `${likeAGlob}/z`)
  t.like(await seen.sees('create a/x'), { root: given, path: path.join(given, 'x') })
  t.like(await seen.sees('create b/y'), { root: path.join(dir, 'b') })
  await seen.sees(`create ${likeAGlob}/z`)
  edit(dir).move('a/x', 'b/x')
  t.like(await seen.sees('move a/x>b/x'), { oldRoot: given, oldPath: path.join(given, 'x') })
})

test('a plain event has only the plain fields', async (t) => {
  const dir = scratch(t)
  const seen = await record(t, dir)
  edit(dir).mkdir('d')
  const { recovered: _byPolling, ...event } = await seen.sees('create d')
  t.deepEqual(Object.keys(event), ['type', 'path', 'root', 'kind', 'time'])
})

test('iteration and batches deliver events, also those from before the loop', async (t) => {
  const dir = scratch(t)
  const [single, batched] = [watch(dir, { events: ['create'] }), watch(dir, { events: ['create'] })]
  await Promise.all([single.ready, batched.ready])
  edit(dir).mkdir('a', 'b', 'c')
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
  edit(dir).mkdir('a', 'b')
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
    edit(dir).create('0', 'a/1', 'a/b/2')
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
  edit(dir).append('f', '12345')
  t.like(await seen.sees('write f'), { size: 5, mtime: fs.statSync(path.join(dir, 'f')).mtimeMs })
  edit(dir).remove('f')
  t.false('size' in (await seen.sees('delete f')))
})

withInotify('reads, opens and closes come on request', async (t) => {
  const dir = scratch(t, { f: 'text' })
  const quiet = await record(t, dir)
  const seen = await record(t, dir, { events: ['create', 'read', 'open', 'close-write', 'close-read'] })
  fs.readFileSync(path.join(dir, 'f'))
  t.deepEqual(await quiet.settled(), [])
  fs.closeSync(fs.openSync(path.join(dir, 'f'), 'a'))
  const ofFile = (await seen.settled()).filter((line) => line.endsWith(' f'))
  t.deepEqual(ofFile, ['open f', 'read f', 'close-read f', 'open f', 'close-write f'])
})

withInotify('our own scans are not reads, even of more directories than the kernel queues events', async (t) => {
  const dir = scratch(t, { '.gitignore': 'x', f: 'text' })
  edit(dir).mkdir(...Array.from({ length: 5000 }, (_, n) => `${n}`))
  const events = ['create', 'write', 'read', 'open', 'close-read']
  const starting = record(t, dir, { events, gitignore: true, ifChanged: true })
  // A child holds the scan's descriptors from its fork to its exec, and so closes some of them late.
  for (let n = 0; n < 50; n++) run(PROJECT, ['true'])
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
  edit(dir).create('a/x', 'b/y')
  t.deepEqual(ofType('create', await seen.settled((name) => `b/${name}`)), ['create b/y'])
  await seen.watcher.close()
  await t.throwsAsync(seen.watcher.add(dir), { code: 'WOLF_CLOSED' })
})
