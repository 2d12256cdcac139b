import { exec } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { promisify } from 'node:util'
import test from 'ava'
import { watch } from 'wolf'
import { populate, scratch, sh, until } from '../helpers/basics.mjs'
import { watchedInodes } from '../helpers/child.mjs'
import { HAS_INOTIFY, ofType, onEachBackend, record } from '../helpers/recorder.mjs'
import { Replica, readTree, replay } from '../helpers/replica.mjs'

const run = (cwd, script) => promisify(exec)(script, { cwd })
const withInotify = HAS_INOTIFY ? test : test.skip

/** A watched `tree`, with room beside it. */
async function watchedTree(t, options, files = {}) {
  const base = scratch(t, { 'tree/': '' })
  populate(base, files)
  const dir = path.join(base, 'tree')
  return { base, dir, replica: new Replica(dir), seen: await record(t, dir, options) }
}

onEachBackend(test, 'entries in new directories are created once, parents first', async (t, options) => {
  const source = Object.fromEntries(Array.from({ length: 200 }, (_, n) => [`src/${n % 7}/${n % 5}/${n}`, `${n}`]))
  const { base, dir, replica, seen } = await watchedTree(t, options, source)
  sh(base, 'tar cf src.tar src; cd src; git init -q; git add .; git -c user.name=t -c user.email=t@t commit -qm all')
  await run(
    dir,
    `for n in $(seq 200); do mkdir -p $n/a/b/c/d && echo x > $n/a/b/c/d/f; done
    cp -r ../src/0 copy && tar xf ../src.tar && mkdir checkout && git -C ../src --work-tree="$PWD/checkout" checkout -q .`,
  )
  const created = ofType('create', await seen.settled()).toSorted()
  const expected = [...readTree(dir).keys()].filter((name) => !name.startsWith('sentinel-'))
  t.deepEqual(created, expected.map((name) => `create ${name}`).toSorted())
  t.deepEqual(replay(replica, seen.taken), [])
})

onEachBackend(test, 'a tree is watched from moving in until moving out', async (t, options) => {
  const { base, seen } = await watchedTree(t, options, { 'out/a/f': '' })
  sh(base, 'mv out tree/in')
  t.deepEqual(await seen.settled(), ['create in', 'create in/a', 'create in/a/f'])
  const moves = seen.taken
  sh(base, 'echo x >> tree/in/a/f')
  t.deepEqual(await seen.settled(), ['write in/a/f'])
  sh(base, 'mv tree/in out')
  t.deepEqual(await seen.settled(), ['delete in/a/f', 'delete in/a', 'delete in'])
  if (options.backend === 'inotify') {
    t.true([...moves, ...seen.taken].every((event) => event.moved))
    const released = ['out', 'out/a'].map((name) => fs.statSync(path.join(base, name)).ino)
    t.false(watchedInodes(process.pid).some((inode) => released.includes(inode)))
  }
  sh(base, 'echo x >> out/a/f; mkdir out/b')
  t.deepEqual(await seen.settled(), [])
})

onEachBackend(test, 'a renamed directory reports under its new name, apart from names like it', async (t, options) => {
  const { dir, seen } = await watchedTree(t, options, { 'tree/old/sub/f': '', 'tree/app/f': '', 'tree/app2/f': '' })
  sh(dir, 'mv old new')
  t.deepEqual(await seen.settled(), ['move old>new'])
  sh(dir, 'rm -r app')
  t.deepEqual(await seen.settled(), ['delete app/f', 'delete app'])
  sh(dir, 'echo x >> new/sub/f; echo x >> app2/f')
  t.deepEqual((await seen.settled()).toSorted(), ['write app2/f', 'write new/sub/f'])
})

for (const [name, script] of [
  ['swapped through a third name', 'mv a t; mv b a; mv t b'],
  ['deleted and made again', 'rm -r a b; mkdir -p a/inner b/inner'],
]) {
  onEachBackend(test, `directories ${name} stay watched`, async (t, options) => {
    const { dir, replica, seen } = await watchedTree(t, options, { 'tree/a/inner/1': '', 'tree/b/inner/2': '' })
    sh(dir, script)
    await seen.settled()
    t.deepEqual(replay(replica, seen.taken), [])
    sh(dir, ': > a/inner/x; : > b/inner/y')
    t.deepEqual((await seen.settled()).toSorted(), ['create a/inner/x', 'create b/inner/y'])
  })
}

for (const [name, away, back] of [
  ['deleted', 'rm -r up/root', 'mkdir up/root; : > up/root/f'],
  ['moved away', 'mv up/root up/other', 'mv up/other up/root'],
  ['deleted with its parent', 'rm -r up', 'mkdir -p up/root; : > up/root/f'],
  ['moved away with its parent', 'mv up other', 'mv other up'],
]) {
  onEachBackend(test, `a root that is ${name} is watched when it is back`, async (t, options) => {
    const dir = scratch(t, { 'up/root/f': '' })
    const seen = await record(t, dir, options, path.join(dir, 'up/root'))
    const inRoot = (sentinel) => `up/root/${sentinel}`
    sh(dir, away)
    await seen.sees('delete up/root')
    sh(dir, back)
    const lines = ['delete up/root/f', 'delete up/root', 'create up/root', 'create up/root/f']
    t.deepEqual(await seen.settled(inRoot), lines)
    sh(dir, 'echo x >> up/root/f')
    t.deepEqual(await seen.settled(inRoot), ['write up/root/f'])
  })
}

onEachBackend(test, 'allowMissing waits for a path without parents', async (t, options) => {
  const dir = scratch(t)
  const roots = ['a/b/dir', 'c/d/file'].map((name) => path.join(dir, name))
  const seen = await record(t, dir, { ...options, allowMissing: true }, roots)
  sh(dir, 'mkdir -p a/b/dir c/d; : > a/b/dir/f; : > c/d/file; : > c/d/other')
  const lines = await seen.settled((name) => `a/b/dir/${name}`)
  await until(() => [...lines, ...seen.lines].includes('create c/d/file'))
  t.deepEqual([...lines, ...seen.lines].toSorted(), ['create a/b/dir', 'create a/b/dir/f', 'create c/d/file'])
})

onEachBackend(test, 'a watched file survives being replaced', async (t, options) => {
  const dir = scratch(t, { f: '0' })
  const seen = await record(t, dir, options, path.join(dir, 'f'))
  for (const [script, line] of [
    ['echo 1 > new; mv new f', 'write f'],
    ['echo 2 >> f', 'write f'],
    ['rm f', 'delete f'],
    [': > f', 'create f'],
  ]) {
    seen.events = []
    sh(dir, script)
    t.like(await seen.sees(line), { root: path.join(dir, 'f'), kind: 'file' })
  }
})

onEachBackend(test, 'overlapping roots report once, and each is whole without the other', async (t, options) => {
  const dir = scratch(t, { 'sub/': '' })
  const inner = path.join(dir, 'sub')
  const inSub = (name) => `sub/${name}`
  const seen = await record(t, dir, { ...options, events: ['create'] }, [inner, dir, `${inner}/../sub`])
  const reportsOnce = async (name) => {
    sh(inner, `: > ${name}`)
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
  sh(dir, ': > ignored/a; : > sub/b')
  t.deepEqual((await seen.settled()).toSorted(), ['create ignored/a', 'create sub/b'])
})

test('polling sees a rewrite of the same size in the same instant, and one whose time was put back', async (t) => {
  const dir = scratch(t, { f: '0000', stamp: '' })
  const seen = await record(t, dir, { backend: 'poll', pollInterval: 1 })
  for (let round = 1; round <= 20; round++) {
    seen.events = []
    fs.writeFileSync(path.join(dir, 'f'), String(round).padStart(4), { flag: 'r+' })
    t.true((await seen.sees('write f')).recovered)
  }
  sh(dir, 'touch -r f stamp')
  await seen.settled()
  sh(dir, 'printf back 1<> f; touch -r stamp f')
  t.deepEqual(await seen.settled(), ['write f'])
})

test('polling puts a chain of renames in order', async (t) => {
  const dir = scratch(t, { 'tree/log': 'new', 'tree/log.1': 'old' })
  const options = { backend: 'poll', state: path.join(dir, 'state') }
  await (await record(t, path.join(dir, 'tree'), options)).watcher.close()
  sh(dir, 'cd tree; mv log.1 log.2; mv log log.1; : > log')
  const seen = await record(t, path.join(dir, 'tree'), options)
  t.deepEqual(await seen.settled(), ['move log.1>log.2', 'move log>log.1', 'create log'])
})

withInotify('a write through one hard link is reported under the others', async (t) => {
  const dir = scratch(t, { 'a/f': '', 'b/': '' })
  sh(dir, 'ln a/f b/g')
  const seen = await record(t, dir)
  sh(dir, 'echo x >> a/f')
  t.deepEqual(await seen.settled(), ['write a/f', 'write b/g'])
})

withInotify('a stalled consumer gets merged events and every change', async (t) => {
  const dir = scratch(t, { a: '', b: '', gone: '' })
  const [replica, warnings] = [new Replica(dir), []]
  const watcher = watch(dir, { onWarning: (warning) => warnings.push(warning) })
  await watcher.ready
  const files = ['a', 'b'].map((name) => fs.openSync(path.join(dir, name), 'w'))
  // A million events that can merge, then more that cannot than the queue and the kernel hold together.
  for (let n = 0; n < 1_000_000; n++) fs.writeSync(files[n % 2], 'x', 0)
  for (let n = 0; n < 120_000; n++) fs.closeSync(fs.openSync(path.join(dir, `${n}`), 'w'))
  files.forEach((file) => fs.closeSync(file))
  sh(dir, 'rm gone; mkdir last')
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
