import path from 'node:path'
import test from 'ava'
import { watch } from 'wolf'
import { scratch, until } from '../helpers/basics.mjs'
import { script } from '../helpers/child.mjs'
import { edit, relative } from '../helpers/edit.mjs'
import { HAS_INOTIFY, onEachBackend, record } from '../helpers/recorder.mjs'

const listed = async (dir, watcher) => (await watcher.list()).map((entry) => relative(dir, entry.path)).toSorted()

onEachBackend(test, 'a directory that a function ignores is never entered, also a later one', async (t, options) => {
  const dir = scratch(t, { 'skip/f': '', 'src/skip/f': '', 'src/a': '', 'other/skip': '' })
  const asked = new Set()
  const ignore = (name, kind) => asked.add(name) && kind === 'dir' && path.posix.basename(name) === 'skip'
  const seen = await record(t, dir, { ...options, ignore, events: ['create'] })
  t.deepEqual(await listed(dir, seen.watcher), ['other', 'other/skip', 'src', 'src/a'])
  edit(dir).mkdir('new/skip').create('new/skip/f', 'new/f', 'skip/g')
  await seen.watcher.flush()
  t.deepEqual(seen.lines.toSorted(), ['create new', 'create new/f'])
  t.true(asked.has('src/skip'))
  t.deepEqual(
    [...asked].filter((name) => name.includes('skip/')),
    [],
  )
})

test('functions stand beside globs, and an added path has its own', async (t) => {
  const dir = scratch(t, { 'a/sub/1.c': '', 'a/2.h': '', 'a/3.o': '', 'a/bad.c': '', 'b/1.c': '', 'b/3.o': '' })
  const options = { include: ['*.h', (name) => name.endsWith('.c')], ignore: [(name) => name === 'bad.c'] }
  const { watcher } = await record(t, dir, options, path.join(dir, 'a'))
  await watcher.add(path.join(dir, 'b'), { include: (name) => name.endsWith('.o') })
  t.deepEqual(await listed(dir, watcher), ['a/2.h', 'a/sub/1.c', 'b/3.o'])
})

test('a function that throws ends the watcher with that error', async (t) => {
  const [dir, mine] = [scratch(t, { f: '' }), new Error('mine')]
  const throwOn = (bad) => (name) => {
    if (name === bad) throw mine
  }
  await t.throwsAsync(watch(dir, { ignore: throwOn('f'), onWarning() {} }).ready, { is: mine })
  const watcher = watch(dir, { include: throwOn('later'), pollInterval: 10, onWarning() {} })
  await watcher.ready
  edit(dir).create('later')
  await t.throwsAsync(watcher.batches().next(), { is: mine })
  await t.notThrowsAsync(watcher.close())
  await t.throwsAsync(watch(dir, { ignore: async () => false, onWarning() {} }).ready, {
    message: /returned a promise/,
  })
})

test('with a listener, that error is an uncaught exception', async (t) => {
  const source = `import fs from 'node:fs'
    import { watch } from 'wolf'
    process.on('uncaughtException', (error) => console.log(error.message))
    await watch(process.argv[1], { pollInterval: 10, ignore() { throw new Error('mine') } }, () => {}).ready
    fs.mkdirSync(process.argv[1] + '/new')`
  const child = script(t, source, [scratch(t)])
  t.like(await child.ended(), { status: 0 })
  t.is(child.stdout, 'mine\n')
})

test('a function can list, and can close the watcher in the middle of its first scan', async (t) => {
  const dir = scratch(t, { 'a/b/c/d/f': '' })
  const asked = []
  const ignore = (name) => {
    asked.push(name)
    if (watcher.listSync().length > 0) void watcher.close()
    return false
  }
  const watcher = watch(dir, { ignore, onWarning() {} })
  await watcher.ready
  await watcher.close()
  t.deepEqual(asked, ['a', 'a/b'])
})

for (const [title, acceptsAt] of [
  ['when it is added', 'add'],
  ['only later', 'write'],
]) {
  test(`a file that a function left out is reported once it is added, if the function accepts it ${title}`, async (t) => {
    const dir = scratch(t, { f: '' })
    let phase = 'start'
    const seen = await record(t, dir, {
      ignore: (name) => name === 'f' && (phase === 'start' || (phase === 'add' && acceptsAt !== 'add')),
    })
    phase = 'add'
    await seen.watcher.add(`${dir}/f`, { ignore: [] })
    phase = 'write'
    edit(dir).append('f')
    // A comparison with the disk asks the function again, and the outer root may then find the file as a new one.
    t.regex(await until(() => seen.lines.at(-1)), HAS_INOTIFY ? /^write f$/ : /^(write|create) f$/)
  })
}
