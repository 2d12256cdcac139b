// What macOS and Windows make hard. Most of it holds everywhere.
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { scratch, until } from '../helpers/basics.mjs'
import { edit, relative } from '../helpers/edit.mjs'
import { BACKENDS, ofType, onEachBackend, record } from '../helpers/recorder.mjs'
import { Replica, replay } from '../helpers/replica.mjs'
import { IGNORES_CASE, IS_WINDOWS, when } from '../helpers/system.mjs'

const withNotify = when(BACKENDS.includes('notify'), test)
const numbers = (count) => Array.from({ length: count }, (_, n) => n)

withNotify('renames in the root lose none of the writes below it that fs.watch hears', async (t) => {
  const names = numbers(400).map((n) => `d${n % 8}/f${n}`)
  const dir = scratch(t, { r0: '', ...Object.fromEntries(names.map((name) => [name, ''])) })
  const seen = await record(t, dir, { backend: 'notify' })
  const heard = new Set()
  for (const sub of numbers(8).map((n) => `d${n}`)) {
    const witness = fs.watch(path.join(dir, sub), (_, name) => heard.add(`${sub}/${name}`))
    t.teardown(() => witness.close())
  }
  for (const [n, name] of names.entries()) {
    edit(dir)
      .move(`r${n}`, `r${n + 1}`)
      .append(name)
    if (n % 4 === 0) await new Promise(setImmediate)
  }
  const missing = (has) => names.filter((name) => !has(name))
  await until(
    () => missing((name) => heard.has(name)).length === 0,
    () => `the system itself lost ${missing((name) => heard.has(name))}`,
  )
  const lines = new Set(await seen.settled())
  t.deepEqual(
    missing((name) => lines.has(`write ${name}`)),
    [],
  )
})

onEachBackend(test, 'directories that were made in one instant are told apart', async (t, options) => {
  const dir = scratch(t, Object.fromEntries(numbers(40).map((n) => [`${n}/`, ''])))
  for (const n of numbers(40)) edit(dir).setTime(`${n}`, 1_700_000_000)
  const seen = await record(t, dir, { ...options, followSymlinks: true })
  const files = numbers(40).map((n) => `${n}/f${n}`)
  edit(dir).create(...files)
  t.deepEqual((await seen.settled()).toSorted(), files.map((name) => `create ${name}`).toSorted())
})

onEachBackend(test, 'an old time on a directory does not make it another', async (t, options) => {
  const dir = scratch(t, { 'sub/f': '' })
  const seen = await record(t, dir, options)
  edit(dir).setTime('sub', 1_000_000_000).create('sub/g')
  const lines = await seen.settled()
  t.deepEqual([...ofType('delete', lines), ...ofType('create', lines)], ['create sub/g'])
})

withNotify('watchers of one tree, and of a part of it, do not disturb each other', async (t) => {
  const dir = scratch(t, { 'sub/': '' })
  const start = (root, options) => record(t, dir, { backend: 'notify', ...options }, path.join(dir, root))
  const flat = await start('.', { recursive: false })
  const [whole, part] = [await start('.'), await start('sub')]
  const inSub = (name) => `sub/${name}`
  edit(dir).mkdir('a', 'sub/b')
  t.deepEqual(await flat.settled(), ['create a'])
  t.deepEqual((await whole.settled()).toSorted(), ['create a', 'create sub/b'])
  await Promise.all([flat.watcher.close(), whole.watcher.close()])
  edit(dir).mkdir('sub/c')
  t.deepEqual((await part.settled(inSub)).toSorted(), ['create sub/b', 'create sub/c'])
})

onEachBackend(when(IGNORES_CASE, test), 'a name that comes back in another case is there once', async (t, options) => {
  const dir = scratch(t, { name: 'old' })
  const [replica, seen] = [new Replica(dir), await record(t, dir, options)]
  edit(dir).remove('name').write('NAME', 'newer')
  await seen.settled()
  t.deepEqual(replay(replica, seen.taken), [])
})

onEachBackend(when(IS_WINDOWS, test), 'a root may be spelled in any way that Windows knows', async (t, options) => {
  const dir = scratch(t)
  for (const root of [dir.toUpperCase(), dir.replaceAll('\\', '/'), `\\\\?\\${dir}`]) {
    const seen = await record(t, root, options)
    const name = path.basename(fs.mkdtempSync(path.join(dir, 'made-')))
    t.deepEqual(await seen.settled(), [`create ${name}`])
    t.deepEqual(seen.warnings, [])
  }
})

onEachBackend(when(IS_WINDOWS, test), 'names that Windows would shorten or mistake are seen', async (t, options) => {
  const dir = scratch(t)
  const seen = await record(t, dir, options)
  const names = ['dot.', 'space ', 'SHORT~1', `${'n'.repeat(200)}/${'n'.repeat(200)}`]
  edit(dir).mkdir(...names)
  const isSeen = (name) => seen.events.some((event) => relative(dir, event.path) === name)
  await until(
    () => names.every(isSeen),
    () => seen.lines,
  )
  t.deepEqual(seen.warnings, [])
})
