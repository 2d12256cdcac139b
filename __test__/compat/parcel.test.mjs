// What the comparison with the real package leaves out: where it loses events, and what is not an event.
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import parcel, { getEventsSince, subscribe, unsubscribe, writeSnapshot } from 'wolf/parcel'
import { scratch, until } from '../helpers/basics.mjs'
import { edit } from '../helpers/edit.mjs'
import { distinct, linesOf, startParcel } from './support.mjs'

async function start(t, files) {
  const dir = path.join(scratch(t, { 'tree/': '', ...files }), 'tree')
  return Object.assign(await startParcel(t, parcel, dir), { tree: edit(dir) })
}

test('what is in a new or moved-in directory is reported, and watched', async (t) => {
  const heard = await start(t, { 'outside/deep/a': '' })
  heard.tree.mkdir('new/deep').create('new/deep/a').move('../outside', 'in')
  const expected = ['in', 'in/deep', 'in/deep/a', 'new', 'new/deep', 'new/deep/a'].map((name) => `create ${name}`)
  t.deepEqual(distinct(await heard.take(...expected)), expected)
  heard.tree.append('in/deep/a')
  t.deepEqual(await heard.take('update in/deep/a'), ['update in/deep/a'])
})

test('a file that is renamed over and then deleted is deleted', async (t) => {
  const heard = await start(t, { 'tree/a': 'a', 'tree/b': 'b' })
  heard.tree.move('a', 'b').remove('b')
  t.is((await heard.take('delete a', 'delete b')).at(-1), 'delete b')
})

test('a write just before its directory is renamed is told under the new name', async (t) => {
  const heard = await start(t, { 'tree/old/deep/a': '' })
  heard.tree.append('old/deep/a').move('old', 'new')
  const lines = await heard.take('create new', 'delete old')
  // In two batches, the write is an update under the old name.
  t.true(lines.includes('create new/deep/a') || lines[0] === 'update old/deep/a', String(lines))
})

test('a directory that is renamed to where another was has an event for each entry', async (t) => {
  const heard = await start(t, { 'tree/dist/kept': '', 'tree/dist/old': '', 'tree/next/kept': '', 'tree/next/new': '' })
  heard.tree.remove('dist').move('next', 'dist')
  const expected = ['update dist', 'update dist/kept', 'create dist/new', 'delete dist/old', 'delete next']
  t.deepEqual(await heard.take('delete next'), expected)
})

test('a directory that is deleted and made again is still watched', async (t) => {
  const heard = await start(t, {})
  heard.tree.remove('.')
  await heard.take('delete .')
  heard.tree.mkdir('.').create('a')
  t.deepEqual(await heard.take('create a'), ['create a'])
})

test('unsubscribe ends the subscription with the same arguments, and no other', async (t) => {
  const [dir, lines] = [scratch(t), []]
  const callback = (_, events) => lines.push(...linesOf(dir, events))
  await Promise.all([['a'], ['a'], ['b']].map((ignore) => subscribe(dir, callback, { ignore })))
  t.teardown(() => unsubscribe(dir, callback, { ignore: ['b'] }))
  await unsubscribe(path.relative('.', dir), callback, { ignore: [path.join(dir, 'a')] })
  edit(dir).mkdir('b', 'a')
  await until(() => lines.length > 0)
  t.deepEqual(lines, ['create a'])
})

test('a snapshot can be asked again, at the same time too, and leaves no other file', async (t) => {
  const [dir, home] = [scratch(t, { a: 'a' }), scratch(t)]
  const snapshot = await writeSnapshot(dir, path.join(home, 'snapshot'))
  edit(dir).write('a', 'longer')
  const since = async () => linesOf(dir, await getEventsSince(dir, snapshot))
  t.deepEqual([await since(), ...(await Promise.all([since(), since()]))], [['update a'], ['update a'], ['update a']])
  t.deepEqual(fs.readdirSync(home), ['snapshot'])
})

test('a snapshot that is missing, foreign or of another directory is refused, and can be written over', async (t) => {
  const [dir, other] = [scratch(t), scratch(t, { foreign: '1\n4/tmp0 1\n', empty: '' })]
  await t.throwsAsync(getEventsSince(dir, path.join(other, 'missing')), { code: 'ENOENT' })
  await writeSnapshot(other, path.join(other, 'own'))
  for (const name of ['foreign', 'empty', 'own']) {
    const file = path.join(other, name)
    await t.throwsAsync(getEventsSince(dir, file), {
      message: new RegExp(`${name}' is not a snapshot.*write a new one`),
    })
    await writeSnapshot(dir, file)
    t.deepEqual(await getEventsSince(dir, file), [])
  }
})

test('bad arguments are refused with their cause', async (t) => {
  const dir = scratch(t, { file: '' })
  const refusals = [
    [path.join(dir, 'missing'), {}, { code: 'ENOENT' }],
    [path.join(dir, 'file'), {}, { code: 'ENOTDIR' }],
    [dir, { ignore: 'a' }, { message: /not an array/ }],
    [dir, { ignore: [1] }, { message: /Cannot ignore 1/ }],
    [dir, { ignore: [/a/i] }, { message: /Flags are not supported/ }],
  ]
  for (const [given, options, error] of refusals) {
    await t.throwsAsync(subscribe(given, t.fail, options), error)
    await t.throwsAsync(writeSnapshot(given, path.join(dir, 'snapshot'), options), error)
  }
  t.deepEqual(fs.readdirSync(dir), ['file'])
})
