// The fanotify backend, and the process that it names for each event.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { watch } from 'wolf'
import { scratch, sh } from '../helpers/basics.mjs'
import { edit } from '../helpers/edit.mjs'
import { HAS_FANOTIFY, HAS_INOTIFY, record } from '../helpers/recorder.mjs'
import { when } from '../helpers/system.mjs'

const asRoot = when(HAS_FANOTIFY, test)

/** `type name command` for each event so far. */
async function named(seen) {
  await seen.settled()
  const lines = seen.taken.map((it) => `${it.type} ${path.basename(it.path)} ${it.process?.command}`)
  return [...new Set(lines)]
}

asRoot('each change names its command, however soon that exits', async (t) => {
  const dir = scratch(t, { old: '0', 'd/': '' })
  const seen = await record(t, dir, { who: true })
  sh(dir, 'cp old d/copy; touch old; mv d/copy moved; chmod 700 d; rm moved; ln -s old link; mkdir new')
  t.deepEqual(await named(seen), [
    'create copy cp',
    'write copy cp',
    'permission old touch',
    'move moved mv',
    'permission d chmod',
    'delete moved rm',
    'create link ln',
    'create new mkdir',
  ])
  t.deepEqual(seen.warnings, [])
})

asRoot('a running process is named with its pid and user', async (t) => {
  const dir = scratch(t)
  fs.chmodSync(dir, 0o777)
  const seen = await record(t, dir, { who: true })
  const child = spawn('sh', ['-c', ': > f; read line'], { cwd: dir, uid: 65_534 })
  t.teardown(() => child.kill())
  t.deepEqual((await seen.sees('create f')).process, { pid: child.pid, uid: 65_534, command: 'sh' })
})

asRoot("reads are named, the host program's too, and Wolf's own are left out", async (t) => {
  const dir = scratch(t, { a: '1', b: '1', 'd/c': '1' })
  const seen = await record(t, dir, { who: true, ifChanged: true, events: ['read', 'write'] })
  sh(dir, 'cat a')
  fs.readFileSync(path.join(dir, 'b'))
  await seen.settled()
  t.deepEqual(
    seen.taken.map((it) => [it.type, path.basename(it.path), it.process.pid === process.pid || it.process.command]),
    [
      ['read', 'a', 'cat'],
      ['read', 'b', true],
    ],
  )
})

asRoot('a debounced event has the last writer, whoever reads the file or changes its mode afterwards', async (t) => {
  const dir = scratch(t, { f: '0', source: '1' })
  const seen = await record(t, dir, { who: true, debounce: 600_000, events: ['write', 'read'], include: 'f' })
  sh(dir, 'cp source f; echo 2 | tee f; chmod 600 f; cat f')
  t.deepEqual(await named(seen), ['write f tee', 'read f cat'])
})

asRoot('what is found by comparing has no process, and neither has an event without `who`', async (t) => {
  const dir = scratch(t, { 'tree/': '', 'outside/f': '' })
  const root = path.join(dir, 'tree')
  const [seen, plain] = [await record(t, root, { who: true }), await record(t, root, { backend: 'fanotify' })]
  sh(dir, 'mv outside tree/d')
  t.deepEqual(await named(seen), ['create d mv', 'create f undefined'])
  t.deepEqual(await named(plain), ['create d undefined', 'create f undefined'])
})

asRoot('a directory at the depth limit reports its mode under its present name', async (t) => {
  const dir = scratch(t, { 'old/': '' })
  const seen = await record(t, dir, { who: true, recursive: false, events: ['permission'] })
  sh(dir, 'chmod 700 old; mkdir new; chmod 700 new; mv old renamed; chmod 750 renamed; touch renamed/unseen')
  t.deepEqual(await named(seen), ['permission old chmod', 'permission new chmod', 'permission renamed chmod'])
})

asRoot('a write to a file that has lost its name is not a write to the file that has it now', async (t) => {
  const dir = scratch(t, { log: '', next: '' })
  const seen = await record(t, dir, { backend: 'fanotify' })
  const old = fs.openSync(path.join(dir, 'log'), 'a')
  t.teardown(() => fs.closeSync(old))
  edit(dir).move('next', 'log')
  t.deepEqual(await seen.settled(), ['move next>log'])
  fs.writeSync(old, 'late')
  t.deepEqual(await seen.settled(), [])
  edit(dir).append('log')
  t.deepEqual(await seen.settled(), ['write log'])
})

asRoot(
  'a name that one process links, unlinks and links again is there, though the kernel merges all three',
  async (t) => {
    const dir = scratch(t, { source: '' })
    const seen = await record(t, dir, { backend: 'fanotify' })
    for (let round = 0; round < 200; round++) {
      fs.linkSync(path.join(dir, 'source'), path.join(dir, `f${round}`))
      fs.unlinkSync(path.join(dir, `f${round}`))
      fs.linkSync(path.join(dir, 'source'), path.join(dir, `f${round}`))
    }
    await seen.settled()
    t.is((await seen.watcher.list()).length, fs.readdirSync(dir).length)
  },
)

asRoot('a change from just before add() is not reported', async (t) => {
  const dir = scratch(t, { 'a/': '', 'b/f': '' })
  const seen = await record(t, dir, { backend: 'fanotify' }, path.join(dir, 'a'))
  edit(dir).append('b/f')
  await seen.watcher.add(path.join(dir, 'b'))
  t.deepEqual(await seen.settled(), [])
})

asRoot('a command can have any name', async (t) => {
  const dir = scratch(t, { 'tree/': '' })
  const command = 'a\nUid:\t7 \\\x1b'
  fs.symlinkSync('/bin/sh', path.join(dir, command))
  const seen = await record(t, path.join(dir, 'tree'), { who: true })
  const child = spawn(path.join(dir, command), ['-c', ': > running; read line; : > exiting'], { cwd: `${dir}/tree` })
  const expected = { pid: child.pid, uid: process.getuid(), command }
  t.deepEqual((await seen.sees('create running')).process, expected)
  child.stdin.end()
  await once(child, 'exit')
  t.deepEqual((await seen.sees('create exiting')).process, expected)
})

test('`who` is refused with a backend that cannot name processes', (t) =>
  t.throwsAsync(watch('.', { who: true, backend: 'poll' }).ready, { code: 'WOLF_INVALID_OPTION' }))

when(!HAS_INOTIFY, test)('on another system, the error says what is needed', (t) =>
  t.throwsAsync(watch(scratch(t), { who: true, onWarning() {} }).ready, {
    code: 'WOLF_UNSUPPORTED',
    message: /root on Linux/,
  }),
)
