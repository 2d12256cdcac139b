import path from 'node:path'
import test from 'ava'
import { canRun, scratch, sh } from '../helpers/basics.mjs'
import { wolf } from '../helpers/child.mjs'
import { childrenOf, isAlive } from '../helpers/processes.mjs'

const SLOW_SERVER = `
const fs = require('node:fs')
const port = fs.existsSync('../port') ? Number(fs.readFileSync('../port')) : 0
const server = require('node:net').createServer().listen(port, '127.0.0.1', () => {
  fs.writeFileSync('../port', String(server.address().port))
  console.log('listening')
})
process.on('SIGTERM', () => setTimeout(() => process.exit(), Number(process.argv[2])))`

test('a restart waits for a server behind a shell that takes two seconds to stop', async (t) => {
  const dir = path.join(scratch(t, { 'tree/': '', 'server.js': SLOW_SERVER }), 'tree')
  const child = wolf(t, dir, ['--restart', '--run', 'node ../server.js 2000; echo the shell stays'])
  for (let round = 1; round <= 2; round++) {
    await child.until(() => child.lines.length === round)
    sh(dir, `: > ${round}`)
  }
  await child.until(() => child.lines.length === 3)
  await child.stop()
  t.deepEqual(child.lines, ['listening', 'listening', 'listening'])
  t.notRegex(child.stderr, /EADDRINUSE/)
  t.regex(child.stderr, /^wolf: start: stopped after [\d.]+ s, to restart for create '1'$/m)
})

const STUBBORN = `trap 'echo asked' TERM; echo pid $$; while :; do sleep 1 & wait; done`

test('a command that does not stop is killed after the timeout', async (t) => {
  const dir = scratch(t)
  const child = wolf(t, dir, ['--restart', '--stop-timeout', '0.2', '--run', STUBBORN])
  const [, first] = await child.prints(/pid (\d+)/)
  sh(dir, ': > a')
  await child.prints(/pid[^]*pid/)
  t.false(isAlive(first))
  await child.says(/did not stop within 0.2 s/)
  await child.stop()
})

test('a second Ctrl-C kills at once', async (t) => {
  const child = wolf(t, scratch(t), ['--stop-timeout', '1000', '--run', STUBBORN])
  const [, pid] = await child.prints(/pid (\d+)/)
  child.process.kill('SIGINT')
  await child.prints('asked')
  t.true(isAlive(pid))
  await child.until(() => !child.process.kill('SIGINT'))
  t.like(await child.ended(), { status: 0 })
  t.false(isAlive(pid))
})

for (const [how, end, result] of [
  ['SIGINT', (child) => child.stop('SIGINT'), { status: 0 }],
  ['SIGTERM', (child) => child.stop('SIGTERM'), { signal: 'SIGTERM' }],
  ['SIGHUP', (child) => child.stop('SIGHUP'), { signal: 'SIGHUP' }],
  ['a closed stdin', (child) => child.process.stdin.end() && child.ended(), { status: 0 }],
]) {
  for (const [state, rest] of [
    ['is running', 'wait'],
    ['has left a process behind', 'true'],
  ]) {
    test(`${how} leaves no orphan when the command ${state}`, async (t) => {
      const child = wolf(t, scratch(t), ['--stdin-quit', '--run', `sleep 1000 & echo pid $!; ${rest}`])
      const [, pid] = await child.prints(/pid (\d+)\n/)
      if (rest === 'true') await child.says('exited')
      t.like(await end(child), result)
      t.false(isAlive(pid))
    })
  }
}

const AS_INIT = ['unshare', '-Urpf', '--kill-child']

for (const [name, via, declare] of [
  ['', [], test],
  [' as PID 1', AS_INIT, canRun(`${AS_INIT.join(' ')} true`) ? test : test.skip],
]) {
  declare(`100 restarts leave no zombies${name}`, async (t) => {
    const dir = scratch(t)
    const command = '(true &); (sleep 1000 &); echo started; exec sleep 1000'
    const child = wolf(t, dir, ['--restart', '--quiet', '--debounce', '1', '--run', command], { via })
    for (let round = 1; round <= 100; round++) {
      await child.until(() => child.lines.length === round)
      sh(dir, `mkdir ${round}`)
    }
    await child.until(() => child.lines.length === 101)
    const pid = via.length > 0 ? childrenOf(child.pid)[0].pid : child.pid
    // The command, and the orphan of this last run.
    await child.until(
      () =>
        childrenOf(pid)
          .map((it) => it.state)
          .join('') === 'SS',
    )
    process.kill(pid, 'SIGTERM')
    t.like(await child.ended(), via.length > 0 ? { status: 143 } : { signal: 'SIGTERM' })
  })
}
