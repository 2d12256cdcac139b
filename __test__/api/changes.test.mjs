import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { changes, watch } from 'wolf'
import { CLI, scratch, until } from '../helpers/basics.mjs'
import { script } from '../helpers/child.mjs'
import { edit, relative } from '../helpers/edit.mjs'
import { HAS_INOTIFY, record } from '../helpers/recorder.mjs'
import { IS_LINUX, IS_WINDOWS, run, when } from '../helpers/system.mjs'

function project(t, files = {}) {
  const base = scratch(t, { 'tree/': '', ...files })
  const [dir, state] = [path.join(base, 'tree'), path.join(base, 'state')]
  const since = async (options, most = Infinity) => {
    const lines = []
    for await (const event of changes(dir, { state, onWarning() {}, ...options })) {
      if (lines.push(`${event.type} ${relative(dir, event.path)}`) >= most) break
    }
    return lines.toSorted()
  }
  return { base, dir, state, since }
}

test('changes gives the differences since last time, and ends', async (t) => {
  const { base, dir, since } = project(t, { 'tree/edit': '1', 'tree/gone': '', 'tree/old/f': '' })
  t.deepEqual(await since({ ignore: '*.tmp' }), [])
  edit(dir).write('edit', '2').create('new', 'new.tmp').remove('gone').move('old', 'renamed')
  const lines = ['create new', 'delete gone', 'move renamed', 'write edit']
  t.deepEqual(await since({ ignore: '*.tmp', debounce: 3_600_000 }), lines)
  t.deepEqual(await since({ ignore: '*.tmp' }), [])
  t.deepEqual(fs.readdirSync(base).toSorted(), ['state', 'tree'])
})

test('the state moves on only for what was taken', async (t) => {
  const { dir, state, since } = project(t)
  await since()
  edit(dir).mkdir('a', 'b', 'c')
  changes(dir, { state })
  const unfinished = changes(dir, { state, onWarning() {} })
  const { value: batch } = await unfinished.batches().next()
  await unfinished.close({ unfinished: batch.length })
  const first = await since({}, 1)
  t.deepEqual([...first, ...(await since())].toSorted(), ['create a', 'create b', 'create c'])
})

when(HAS_INOTIFY || IS_WINDOWS, test)('a file that is still open is complete in a later run', async (t) => {
  const { dir, since } = project(t, { 'tree/there': 'x' })
  const fd = fs.openSync(path.join(dir, 'open'), 'w')
  t.deepEqual(await since({ events: ['complete'], initial: true }), ['complete there'])
  fs.closeSync(fd)
  t.deepEqual(await since({ events: ['complete'] }), ['complete open'])
  t.deepEqual(await since({ events: ['complete'] }), [])
})

test('changes needs a state, and a path that exists', async (t) => {
  const { dir, state } = project(t)
  await t.throwsAsync(async () => changes(dir).batches().next(), { code: 'WOLF_INVALID_OPTION', message: /'state'/ })
  await t.throwsAsync(changes(`${dir}-missing`, { state }).batches().next(), { code: 'ENOENT' })
})

when(IS_LINUX, test)('changes takes no watch', async (t) => {
  const { dir, state } = project(t, { 'tree/f': '' })
  const source = `import fs from 'node:fs'
    import { changes } from 'wolf'
    const watches = (fd) => { try { return fs.readFileSync('/proc/self/fdinfo/' + fd, 'utf8').includes('inotify') } catch {} }
    for await (const _ of changes(process.argv[1], { state: process.argv[2], initial: true, kind: 'file' }))
      console.log(fs.readdirSync('/proc/self/fdinfo').some(watches))`
  const child = script(t, source, [dir, state])
  t.like(await child.ended(), { status: 0 }, child.stderr)
  t.is(child.stdout, 'false\n')
})

test('wolf --once prints them, and --events complete has the letter F', (t) => {
  const { base, dir } = project(t)
  const once = (...more) => run(base, [process.execPath, CLI, '--no-timestamp', '--once', ...more, 'tree'])
  t.is(once('--state', 'state'), '')
  edit(dir).write('f', 'x')
  const name = path.join('tree', 'f')
  t.is(
    once('--state', 'state', '--events', 'all,complete', '--settle', '10'),
    `C '${name}' (file)\nF '${name}' (file)\n`,
  )
  t.is(once('--state', 'state'), '')
  t.throws(() => once(), { message: /--once needs --state/ })
})

test('a state file serves one watcher at a time, and kill -9 leaves no lock', async (t) => {
  const { dir, state, since } = project(t)
  const source = `import { watch } from 'wolf'
    await watch(process.argv[1], { state: process.argv[2] }).ready
    console.log('ready')`
  const child = script(t, source, [dir, state])
  await child.prints('ready')
  const saved = fs.readFileSync(state)
  const error = await t.throwsAsync(since(), { code: 'WOLF_STATE_LOCKED', message: /is in use by/ })
  t.is(error.path, state)
  t.deepEqual(fs.readFileSync(state), saved)
  await child.stop('SIGKILL')
  t.true(fs.existsSync(`${state}.wolf-lock`))
  const { watcher } = await record(t, dir, { state })
  await t.throwsAsync(watch(dir, { state }).ready, { code: 'WOLF_STATE_LOCKED' })
  // One that is closing is waited for.
  await Promise.all([watcher.close(), since()])
})

test('a lock file in the tree is no change, in this run or the next', async (t) => {
  const { dir, since } = project(t)
  const state = path.join(dir, 'state')
  t.deepEqual(await since({ state, initial: true, kind: 'file' }), [])
  const seen = await record(t, dir, { state })
  await seen.watcher.flush()
  t.deepEqual([seen.lines, await seen.watcher.list()], [[], []])
})

test('a save that fails is warned of once, and tried again with no further change', async (t) => {
  const { base, dir, state } = project(t)
  const seen = await record(t, dir, { state })
  edit(base).mkdir('state.draft', 'tree/unsaved')
  await until(() => seen.warnings.length > 0)
  edit(base).remove('state.draft')
  await until(() => fs.readFileSync(state).includes('unsaved'))
  t.deepEqual(
    seen.warnings.map((warning) => warning.code),
    ['WOLF_STATE_IO'],
  )
})
