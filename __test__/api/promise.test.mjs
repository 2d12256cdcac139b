import { execFile } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { promisify } from 'node:util'
import test from 'ava'
import { watch } from 'wolf'
import { populate, scratch, until } from '../helpers/basics.mjs'
import { watchedInodes } from '../helpers/child.mjs'
import { edit } from '../helpers/edit.mjs'
import { HAS_INOTIFY, ofType, onEachBackend, record } from '../helpers/recorder.mjs'
import { Replica, readTree, replay } from '../helpers/replica.mjs'
import { IS_WINDOWS, git, has, run, when } from '../helpers/system.mjs'

const withInotify = when(HAS_INOTIFY, test)

/** A watched `tree`, with room beside it. */
async function watchedTree(t, options, files = {}) {
  const base = scratch(t, { 'tree/': '' })
  populate(base, files)
  const dir = path.join(base, 'tree')
  return { base, dir, replica: new Replica(dir), seen: await record(t, dir, options) }
}

const SOURCE = Object.fromEntries(Array.from({ length: 200 }, (_, n) => [`src/${n % 7}/${n % 5}/${n}`, `${n}`]))
const MAKE_TREES = `for (let n = 0; n < 200; n++) {
    fs.mkdirSync(n + '/a/b/c/d', { recursive: true })
    fs.writeFileSync(n + '/a/b/c/d/f', 'x')
  }
  fs.cpSync('../src/0', 'copy', { recursive: true })`

/** A program, and what prepares for it and gives its arguments. */
const FILLERS = {
  node: () => ['-e', MAKE_TREES],
  tar(base) {
    run(base, ['tar', 'cf', 'src.tar', 'src'])
    return ['xf', '../src.tar']
  },
  git(base) {
    for (const words of ['init -q', 'add .', 'commit -qm all']) git(path.join(base, 'src'), words)
    return ['--git-dir=../src/.git', '--work-tree=.', 'checkout', '-q', '.']
  },
}

for (const [name, prepare] of Object.entries(FILLERS)) {
  const program = name === 'node' ? process.execPath : name
  const title = `entries that ${name} makes in new directories are created once, parents first`
  onEachBackend(when(has(program), test), title, async (t, options) => {
    const { base, dir, replica, seen } = await watchedTree(t, options, SOURCE)
    await promisify(execFile)(program, prepare(base), { cwd: dir })
    const created = ofType('create', await seen.settled()).toSorted()
    const expected = [...readTree(dir).keys()].filter((name) => !name.startsWith('sentinel-'))
    t.true(expected.length > 200)
    t.deepEqual(created, expected.map((name) => `create ${name}`).toSorted())
    t.deepEqual(replay(replica, seen.taken), [])
  })
}

onEachBackend(test, 'a tree is watched from moving in until moving out', async (t, options) => {
  const { base, seen } = await watchedTree(t, options, { 'out/a/f': '' })
  edit(base).move('out', 'tree/in')
  t.deepEqual(await seen.settled(), ['create in', 'create in/a', 'create in/a/f'])
  const moves = seen.taken
  edit(base).append('tree/in/a/f')
  t.deepEqual(await seen.settled(), ['write in/a/f'])
  edit(base).move('tree/in', 'out')
  t.deepEqual(await seen.settled(), ['delete in/a/f', 'delete in/a', 'delete in'])
  if (options.backend === 'inotify') {
    t.true([...moves, ...seen.taken].every((event) => event.moved))
    const released = ['out', 'out/a'].map((name) => fs.statSync(path.join(base, name)).ino)
    t.false(watchedInodes(process.pid).some((inode) => released.includes(inode)))
  }
  edit(base).append('out/a/f').mkdir('out/b')
  t.deepEqual(await seen.settled(), [])
})

onEachBackend(test, 'a renamed directory reports under its new name, apart from names like it', async (t, options) => {
  const { dir, seen } = await watchedTree(t, options, { 'tree/old/sub/f': '', 'tree/app/f': '', 'tree/app2/f': '' })
  edit(dir).move('old', 'new')
  t.deepEqual(await seen.settled(), ['move old>new'])
  edit(dir).remove('app')
  t.deepEqual(await seen.settled(), ['delete app/f', 'delete app'])
  edit(dir).append('new/sub/f').append('app2/f')
  t.deepEqual((await seen.settled()).toSorted(), ['write app2/f', 'write new/sub/f'])
})

for (const [name, change] of [
  ['swapped through a third name', (it) => it.move('a', 't').move('b', 'a').move('t', 'b')],
  ['deleted and made again', (it) => it.remove('a', 'b').mkdir('a/inner', 'b/inner')],
]) {
  onEachBackend(test, `directories ${name} stay watched`, async (t, options) => {
    const { dir, replica, seen } = await watchedTree(t, options, { 'tree/a/inner/1': '', 'tree/b/inner/2': '' })
    change(edit(dir))
    await seen.settled()
    t.deepEqual(replay(replica, seen.taken), [])
    edit(dir).create('a/inner/x', 'b/inner/y')
    t.deepEqual((await seen.settled()).toSorted(), ['create a/inner/x', 'create b/inner/y'])
  })
}

const makeRoot = (it) => it.mkdir('up/root').create('up/root/f')
for (const [name, away, back, isPossible = true] of [
  ['deleted', (it) => it.remove('up/root'), makeRoot],
  ['moved away', (it) => it.move('up/root', 'up/other'), (it) => it.move('up/other', 'up/root')],
  ['deleted with its parent', (it) => it.remove('up'), makeRoot],
  // Windows renames no directory above one that is open, as a watched one is.
  ['moved away with its parent', (it) => it.move('up', 'other'), (it) => it.move('other', 'up'), !IS_WINDOWS],
]) {
  onEachBackend(when(isPossible, test), `a root that is ${name} is watched when it is back`, async (t, options) => {
    const dir = scratch(t, { 'up/root/f': '' })
    const seen = await record(t, dir, options, path.join(dir, 'up/root'))
    const inRoot = (sentinel) => `up/root/${sentinel}`
    away(edit(dir))
    await seen.sees('delete up/root')
    back(edit(dir))
    const lines = ['delete up/root/f', 'delete up/root', 'create up/root', 'create up/root/f']
    t.deepEqual(await seen.settled(inRoot), lines)
    edit(dir).append('up/root/f')
    t.deepEqual(await seen.settled(inRoot), ['write up/root/f'])
  })
}

onEachBackend(test, 'allowMissing waits for a path without parents', async (t, options) => {
  const dir = scratch(t)
  const roots = ['a/b/dir', 'c/d/file'].map((name) => path.join(dir, name))
  const seen = await record(t, dir, { ...options, allowMissing: true }, roots)
  edit(dir).mkdir('a/b/dir', 'c/d').create('a/b/dir/f', 'c/d/file', 'c/d/other')
  const lines = await seen.settled((name) => `a/b/dir/${name}`)
  await until(() => [...lines, ...seen.lines].includes('create c/d/file'))
  t.deepEqual([...lines, ...seen.lines].toSorted(), ['create a/b/dir', 'create a/b/dir/f', 'create c/d/file'])
})

onEachBackend(test, 'a watched file survives being replaced', async (t, options) => {
  const dir = scratch(t, { f: '0' })
  const seen = await record(t, dir, options, path.join(dir, 'f'))
  for (const [change, line] of [
    [(it) => it.write('new', '1').move('new', 'f'), 'write f'],
    [(it) => it.append('f'), 'write f'],
    [(it) => it.remove('f'), 'delete f'],
    [(it) => it.create('f'), 'create f'],
  ]) {
    seen.events = []
    change(edit(dir))
    t.like(await seen.sees(line), { root: path.join(dir, 'f'), kind: 'file' })
  }
})

onEachBackend(test, 'overlapping roots report once, and each is whole without the other', async (t, options) => {
  const dir = scratch(t, { 'sub/': '' })
  const inner = path.join(dir, 'sub')
  const inSub = (name) => `sub/${name}`
  const seen = await record(t, dir, { ...options, events: ['create'] }, [inner, dir, `${inner}/../sub`])
  const reportsOnce = async (name) => {
    edit(inner).create(name)
    await seen.settled(inSub)
    t.deepEqual(
      seen.taken.map((event) => event.path),
      [path.join(inner, name)],
    )
  }
  await reportsOnce('both')
  await seen.watcher.unwatch(dir)
  await reportsOnce('inner')
  await seen.watcher.add(dir)
  await seen.settled(inSub)
  await reportsOnce('both-again')
  await seen.watcher.unwatch(inner)
  await reportsOnce('outer')
})

test('an inner root reaches where the outer one does not', async (t) => {
  const dir = scratch(t, { 'ignored/': '', 'sub/': '' })
  const roots = [dir, path.join(dir, 'ignored'), path.join(dir, 'sub')]
  const seen = await record(t, dir, { recursive: false, ignore: 'ignored' }, roots)
  edit(dir).create('ignored/a', 'sub/b')
  t.deepEqual((await seen.settled()).toSorted(), ['create ignored/a', 'create sub/b'])
})

test('polling sees a rewrite of the same size in the same instant, and one whose time was put back', async (t) => {
  const dir = scratch(t, { f: '0000' })
  const seen = await record(t, dir, { backend: 'poll', pollInterval: 1 })
  for (let round = 1; round <= 20; round++) {
    seen.events = []
    fs.writeFileSync(path.join(dir, 'f'), String(round).padStart(4), { flag: 'r+' })
    t.true((await seen.sees('write f')).recovered)
  }
  const time = 1_700_000_000.5
  edit(dir).setTime('f', time)
  await seen.settled()
  edit(dir).overwrite('f', 'back').setTime('f', time)
  t.deepEqual(await seen.settled(), ['write f'])
})

test('polling puts a chain of renames in order', async (t) => {
  const dir = scratch(t, { 'tree/log': 'new', 'tree/log.1': 'old' })
  const options = { backend: 'poll', state: path.join(dir, 'state') }
  await (await record(t, path.join(dir, 'tree'), options)).watcher.close()
  edit(dir).move('tree/log.1', 'tree/log.2').move('tree/log', 'tree/log.1').create('tree/log')
  const seen = await record(t, path.join(dir, 'tree'), options)
  t.deepEqual(await seen.settled(), ['move log.1>log.2', 'move log>log.1', 'create log'])
})

withInotify('a write through one hard link is reported under the others', async (t) => {
  const dir = scratch(t, { 'a/f': '', 'b/': '' })
  edit(dir).hardLink('a/f', 'b/g')
  const seen = await record(t, dir)
  edit(dir).append('a/f')
  t.deepEqual(await seen.settled(), ['write a/f', 'write b/g'])
})

// Alone, since it keeps the event loop from the others.
const alone = HAS_INOTIFY ? test.serial : test.skip
alone('a stalled consumer gets merged events and every change', async (t) => {
  const dir = scratch(t, { a: '', b: '', gone: '' })
  const [replica, warnings] = [new Replica(dir), []]
  const watcher = watch(dir, { onWarning: (warning) => warnings.push(warning) })
  await watcher.ready
  const files = ['a', 'b'].map((name) => fs.openSync(path.join(dir, name), 'w'))
  // A million events that can merge, then more that cannot than the queue and the kernel hold together.
  for (let n = 0; n < 1_000_000; n++) fs.writeSync(files[n % 2], 'x', 0)
  for (let n = 0; n < 120_000; n++) fs.closeSync(fs.openSync(path.join(dir, `${n}`), 'w'))
  files.forEach((file) => fs.closeSync(file))
  edit(dir).remove('gone').mkdir('last')
  let count = 0
  for await (const event of watcher) {
    count++
    replica.apply(event)
    if (replica.tree.size === 120_003 && !replica.tree.has('gone')) break
  }
  t.deepEqual(replica.differences(), [])
  t.true(count < 250_000, `${count} events`)
  t.true(warnings.some(({ code, summary }) => code === 'WOLF_OVERFLOW' && summary.includes('consumer was busy')))
})
