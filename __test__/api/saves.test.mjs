import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { populate, scratch, until } from '../helpers/basics.mjs'
import { edit, relative } from '../helpers/edit.mjs'
import { BACKENDS, HAS_INOTIFY, record } from '../helpers/recorder.mjs'
import { IS_WINDOWS, git, has, run, when } from '../helpers/system.mjs'

// The exact timing is tested in the engine, on a clock that the test sets. This is long enough for a busy machine.
const debounce = 1000
const withInotify = when(HAS_INOTIFY, test)

/** An edit by a real program. Windows has only ports of these, which save in other ways. */
function byProgram(name, ...command) {
  return [name, ({ dir }) => run(dir, command), ['write f'], !IS_WINDOWS && has(command[0])]
}
const vim = (settings) => ['vim', '-Nesu', 'NONE', '-i', 'NONE', '-c', settings, '-c', 's/one/two/', '-c', 'wq', 'f']

const SAVES = [
  ['create then write', (it) => it.write('new', '1').append('new').chmod('new', 0o400), ['create new']],
  ['create then delete', (it) => it.mkdir('d').write('d/new', '1').remove('d'), []],
  ['a temporary file renamed over the target', (it) => it.write('tmp', '2').move('tmp', 'f'), ['write f']],
  ['a rename in two steps', (it) => it.move('f', 'tmp').move('tmp', 'g'), ['move f>g']],
  byProgram('sed -i', 'sed', '-i', 's/one/two/', 'f'),
  byProgram('vim', ...vim('set writebackup backupskip= backupcopy=no')),
  byProgram('vim writing in place', ...vim('set backupcopy=yes backupskip=')),
]

for (const [name, save, expected, isPossible = true] of SAVES) {
  when(isPossible, test.serial)(`debounced, ${name} is ${expected.length > 0 ? expected : 'nothing'}`, async (t) => {
    const dir = scratch(t, { f: 'one\n' })
    const seen = await record(t, dir, { debounce: name.startsWith('vim') ? debounce : debounce / 2 })
    save(edit(dir))
    edit(dir).mkdir('sentinel-0')
    await seen.sees('create sentinel-0')
    // notify gives only hints, so it cannot follow a rename through a name that was gone when Wolf looked.
    const isUnpaired = BACKENDS[0] === 'notify' && expected[0] === 'move f>g' && seen.lines.length === 2
    t.deepEqual(seen.lines, isUnpaired ? ['delete f', 'create g'] : expected)
  })
}

when(has('git'), test)('debounced, git checkout gives one event for each path', async (t) => {
  const dir = scratch(t, { changed: '1', same: '1', 'removed/f': '1' })
  for (const words of ['init -qb one', 'add .', 'commit -qm 1', 'checkout -qb two', 'rm -qr removed']) git(dir, words)
  populate(dir, { changed: '2', 'added/g': '2' })
  for (const words of ['add .', 'commit -qm 2', 'checkout -q one']) git(dir, words)
  const seen = await record(t, dir, { debounce, ignore: '.git' })
  git(dir, 'checkout -q two')
  const expected = ['create added', 'create added/g', 'delete removed', 'delete removed/f', 'write changed']
  await seen.settled()
  const lines = seen.taken.map((event) => `${event.type} ${relative(dir, event.path)}`)
  t.deepEqual(lines.toSorted(), expected)
})

test('a file that is written without pause is still reported', async (t) => {
  const dir = scratch(t, { f: '' })
  const seen = await record(t, dir, { debounce: 200, ifChanged: true })
  const writing = setInterval(() => fs.appendFileSync(path.join(dir, 'f'), 'x'), 5)
  t.teardown(() => clearInterval(writing))
  await until(() => seen.lines.length >= 2)
  t.deepEqual(new Set(seen.lines), new Set(['write f']))
})

for (const options of [{}, { debounce: 50 }]) {
  test(`ifChanged drops only writes of the same content, with ${JSON.stringify(options)}`, async (t) => {
    const dir = scratch(t, { f: 'one', mark: '' })
    const seen = await record(t, dir, { ...options, ifChanged: true, events: ['write', 'move'] })
    let round = 0
    const after = async (change) => {
      seen.events = []
      change()
      // A write is checked after those before it.
      for (const _ of [1, 2]) {
        fs.writeFileSync(path.join(dir, 'mark'), `${++round}`)
        await seen.sees('write mark')
        seen.events = seen.events.filter((event) => !event.path.endsWith('mark'))
      }
      return seen.lines
    }
    const write = (name, text) => () => fs.writeFileSync(path.join(dir, name), text, { flag: 'r+' })
    t.deepEqual(await after(write('f', 'one')), [])
    t.deepEqual(await after(write('f', 'two')), ['write f'])
    t.deepEqual(await after(() => edit(dir).move('f', 'g')), ['move f>g'])
    t.deepEqual(await after(write('g', 'two')), [])
    t.deepEqual(await after(write('g', 'one')), ['write g'])
  })
}

withInotify('ifChanged opens no FIFO, and a huge file holds back nothing else', async (t) => {
  const dir = scratch(t, { small: '', huge: '' })
  // A terabyte of holes takes minutes to hash.
  fs.truncateSync(path.join(dir, 'huge'), 2 ** 40)
  run(dir, ['mkfifo', 'fifo'])
  const spy = await record(t, dir, { events: ['create', 'open'], include: ['fifo', 'sentinel-*'] })
  const seen = await record(t, dir, { ifChanged: true })
  edit(dir).append('huge')
  run(dir, ['mkfifo', 'new-fifo'])
  edit(dir).write('small', 'x')
  await Promise.all([seen.sees('write small'), seen.sees('write huge'), seen.sees('create new-fifo')])
  t.false((await spy.settled()).includes('open fifo'))
})
