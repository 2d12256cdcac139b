import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { watch } from 'wolf'
import { scratch } from '../helpers/basics.mjs'
import { script } from '../helpers/child.mjs'
import { edit, relative } from '../helpers/edit.mjs'
import { HAS_INOTIFY, onEachBackend, record } from '../helpers/recorder.mjs'
import { HAS_LINKS, IS_LINUX, IS_WINDOWS, when } from '../helpers/system.mjs'

const names = (dir, entries) => entries.map((entry) => relative(dir, entry.path)).toSorted()

async function flushed(seen) {
  await seen.watcher.flush()
  const lines = [...new Set(seen.lines)].toSorted()
  seen.events = []
  return lines
}

onEachBackend(test, 'added paths have their own options, and the rest of the watcher', async (t, options) => {
  const dir = scratch(t, { 'a/sub/': '', 'b/sub/': '', 'c/sub/old.c': '', 'c/old.h': '' })
  const seen = await record(t, dir, { ...options, ignore: '*.tmp', events: ['create'] }, [])
  const [a, b, c] = ['a', 'b', 'c'].map((name) => path.join(dir, name))
  await Promise.all([seen.watcher.add([a, b], { depth: 0 }), seen.watcher.add(c, { include: '*.c', initial: true })])
  await seen.watcher.flush()
  t.true(seen.events.every((event) => event.initial))
  t.deepEqual(
    (await flushed(seen)).filter((line) => line !== 'create c'),
    ['create c/sub/old.c'],
  )
  edit(dir).create('a/f', 'a/f.tmp', 'b/f', 'b/sub/f', 'c/f.h', 'c/sub/f.c')
  await seen.watcher.flush()
  t.false(seen.events.some((event) => 'initial' in event))
  t.deepEqual(await flushed(seen), ['create a/f', 'create b/f', 'create c/sub/f.c'])
})

test('a path that is added with other options is watched with both, and each change is reported once', async (t) => {
  const dir = scratch(t)
  const seen = await record(t, dir, { include: ['*.a', '*.both'], events: ['create'] })
  for (const _ of [1, 2]) await seen.watcher.add(dir, { include: ['*.b', '*.both'] })
  edit(dir).create('f.a', 'f.b', 'f.both', 'f.c')
  await seen.watcher.flush()
  t.deepEqual(seen.lines.toSorted(), ['create f.a', 'create f.b', 'create f.both'])
  await seen.watcher.unwatch(dir)
  t.deepEqual(await seen.watcher.list(), [])
})

test('a path that fails rejects only the add that named it', async (t) => {
  const dir = scratch(t, { a: '', b: '' })
  const { watcher } = await record(t, dir, {}, [])
  const [a, b, missing] = ['a', 'b', 'missing'].map((name) => path.join(dir, name))
  await Promise.all([t.throwsAsync(watcher.add([missing, a]), { code: 'ENOENT' }), watcher.add(b)])
  await t.throwsAsync(watcher.add(missing, { debounce: 1 }), { message: /no option 'debounce'.*add\(\) are recursive/ })
  await t.throwsAsync(watcher.add([missing, 7]), { code: 'WOLF_INVALID_OPTION' })
  await t.throwsAsync(watcher.add(dir, { ignore: '[z-a]' }), { code: 'WOLF_BAD_PATTERN' })
  t.deepEqual(names(dir, await watcher.list()), ['a', 'b'])
  edit(dir).create('missing')
  await watcher.add(missing)
  t.deepEqual(names(dir, await watcher.list()), ['a', 'b', 'missing'])
})

onEachBackend(test, 'a path below a root can be unwatched, and added again', async (t, options) => {
  const dir = scratch(t, { 'sub/deep/f': '', file: '', kept: '' })
  const seen = await record(t, dir, options)
  for (const name of ['sub', 'file', '../elsewhere']) await seen.watcher.unwatch(path.join(dir, name))
  edit(dir).append('sub/deep/f').append('file').append('kept')
  t.deepEqual(await flushed(seen), ['write kept'])
  t.deepEqual(names(dir, await seen.watcher.list()), ['kept'])
  await seen.watcher.add(path.join(dir, 'sub'))
  edit(dir).append('sub/deep/f')
  t.true((await flushed(seen)).includes('write sub/deep/f'))
})

test('an inner root that turns from a file into a directory is deleted before it is created', async (t) => {
  const dir = scratch(t, { 'tree/a': '' })
  const [roots, options] = [[`${dir}/tree`, `${dir}/tree/a`], { kind: 'file', state: `${dir}/state` }]
  await (await record(t, dir, options, roots)).watcher.close()
  edit(dir).remove('tree/a')
  edit(dir).mkdir('tree/a')
  const seen = await record(t, dir, options, roots)
  await seen.watcher.flush()
  t.deepEqual(seen.lines, ['delete tree/a', 'create tree/a'])
})

test('events from before an unwatch keep their paths', async (t) => {
  const dir = scratch(t)
  const watcher = watch(dir, { onWarning() {} })
  t.teardown(() => watcher.close())
  await watcher.ready
  edit(dir).mkdir('new')
  await Promise.all([watcher.flush(), watcher.unwatch(dir)])
  t.like((await watcher.batches().next()).value, [{ path: path.join(dir, 'new'), root: dir }])
})

test('a watcher keeps nothing for paths that were unwatched', async (t) => {
  const source = `import { watch } from 'wolf'
    const [dir, state] = process.argv.slice(1)
    const watcher = watch([], { allowMissing: true, state, onWarning() {} }, () => {})
    const cycle = async (round) => {
      const paths = Array.from({ length: 500 }, (_, at) => dir + '/' + 'name'.repeat(40) + round + '-' + at)
      await watcher.add(paths)
      await Promise.all(paths.map((it) => watcher.unwatch(it)))
      await watcher.flush()
      gc()
      return process.memoryUsage().heapUsed
    }
    const used = []
    for (let round = 0; round < 12; round++) used.push(await cycle(round))
    await watcher.close()
    console.log(used[11] - used[3])`
  const state = path.join(scratch(t), 'state')
  const child = script(t, source, [scratch(t), state], { flags: ['--expose-gc'] })
  t.like(await child.ended(), { status: 0 }, child.stderr)
  // The 4,000 paths alone are 800 kB.
  t.true(Number(child.stdout) < 400_000, `the heap grew by ${child.stdout}`)
  t.false(fs.readFileSync(state).includes('namename'))
})

onEachBackend(test, 'list gives what is reported', async (t, options) => {
  const dir = scratch(t, { 'sub/deep/f': '', 'sub/f.tmp': '', 'empty/': '', top: '' })
  const watcher = watch(dir, { ...options, ignore: '*.tmp', onWarning() {} })
  t.teardown(() => watcher.close())
  t.deepEqual(names(dir, await watcher.list()), ['empty', 'sub', 'sub/deep', 'sub/deep/f', 'top'])
  edit(dir).move('top', 'sub/moved')
  await watcher.flush()
  t.deepEqual(names(dir, watcher.listSync(path.join(dir, 'sub'))), ['sub/deep', 'sub/deep/f', 'sub/moved'])
  const file = path.join(dir, 'sub', 'moved')
  t.deepEqual(await watcher.list(file), [{ path: file, root: dir, kind: 'file' }])
  t.deepEqual(await watcher.list(path.join(dir, 'missing')), [])
  await watcher.close()
  t.deepEqual([await watcher.list(), watcher.listSync()], [[], []])
})

when(IS_LINUX, test)('list gives the bytes of a name that is not text', async (t) => {
  const dir = scratch(t)
  const pathBytes = Buffer.concat([Buffer.from(`${dir}/é`), Buffer.of(0xff)])
  fs.writeFileSync(pathBytes, '')
  const { watcher } = await record(t, dir)
  t.deepEqual(await watcher.list(), [{ path: pathBytes.toString(), root: dir, kind: 'file', pathBytes }])
})

// Windows takes `..` out of a path before it follows any link.
when(!IS_WINDOWS, test)('paths that are equal only as text are two roots, with paths that open', async (t) => {
  const dir = scratch(t, { 'far/inner/': '', 'far/d/f': 'far', 'd/f': 'near' })
  edit(dir).link('far/inner', 'link')
  const seen = await record(t, dir, {}, [`${dir}/d`, `${dir}/link/../d`, `${dir}/far/../d`])
  edit(dir).append('d/f', '!').append('far/d/f', '!')
  await seen.watcher.flush()
  const paths = [...new Set(seen.events.map((event) => event.path))].toSorted()
  t.deepEqual(paths, [`${dir}/d/f`, `${dir}/link/../d/f`])
  t.deepEqual(
    paths.map((it) => fs.readFileSync(it, 'utf8')),
    ['near!', 'far!'],
  )
  await seen.watcher.unwatch(`${dir}/link/../d`)
  t.deepEqual(names(dir, await seen.watcher.list()), ['d/f'])
})

when(HAS_LINKS, test)('without followRoots, a root that is a link is reported as one', async (t) => {
  const dir = scratch(t, { 'target/f': '' })
  edit(dir).link('target', 'link', 'dir')
  const seen = await record(t, dir, { followRoots: false }, path.join(dir, 'link'))
  t.like(await seen.watcher.list(), [{ kind: 'symlink' }])
  edit(dir).append('target/f')
  fs.unlinkSync(path.join(dir, 'link'))
  t.deepEqual(await flushed(seen), ['delete link'])
})

onEachBackend(test, 'without moves, each entry that is renamed is deleted and created', async (t, options) => {
  const dir = scratch(t, { 'a/f': '' })
  const seen = await record(t, dir, { ...options, moves: false })
  edit(dir).move('a', 'b')
  t.deepEqual(await flushed(seen), ['create b', 'create b/f', 'delete a', 'delete a/f'])
})

onEachBackend(test, 'a move says whether it took the name of another entry', async (t, options) => {
  const dir = scratch(t, { a: '1', b: '22', taken: '333' })
  const seen = await record(t, dir, options)
  edit(dir).move('a', 'free').move('b', 'taken')
  t.deepEqual(
    [(await seen.sees('move a>free')).replaced, (await seen.sees('move b>taken')).replaced],
    [undefined, true],
  )
})

const withInotify = when(HAS_INOTIFY, test)

withInotify('a file that moves out of the depth of an outer root is reported by the inner one', async (t) => {
  const dir = scratch(t, { 'inner/a/x.log': '', 'inner/b/': '' })
  const seen = await record(t, dir, { depth: 2 }, path.join(dir, 'inner'))
  await seen.watcher.add(dir, { include: '*.log' })
  edit(dir).move('inner/a', 'inner/b/a')
  t.deepEqual(await seen.settled(), [
    'delete inner/a/x.log',
    'delete inner/a',
    'create inner/b/a',
    'create inner/b/a/x.log',
  ])
})

withInotify('a debounced directory leaves an inner root after the files that the outer root reports', async (t) => {
  const dir = scratch(t, { 'outer/inner/d/x.log': '', 'other/': '' })
  const seen = await record(t, dir, { debounce: 10_000 }, [path.join(dir, 'outer/inner'), path.join(dir, 'other')])
  await seen.watcher.add(path.join(dir, 'outer'), { include: '*.log' })
  edit(dir).move('outer/inner/d', 'other/d')
  t.deepEqual(await seen.settled(), [
    'delete outer/inner/d/x.log',
    'delete outer/inner/d',
    'create other/d',
    'create other/d/x.log',
  ])
})
