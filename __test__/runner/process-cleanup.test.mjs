// Stopping all of a command, and starting it clean.
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { commandWords } from '../../dist/runner/shell-command.js'
import { scratch, sh, until } from '../helpers/basics.mjs'
import { Child, wolf } from '../helpers/child.mjs'
import { isAlive } from '../helpers/processes.mjs'
import { WOLFRUN, count, ranTimes, wolfrun } from './support.mjs'

const UP = `sh -c 'echo up $$; exec sleep 1000'`
const ESCAPES = `timeout 1000 ${UP} & setsid ${UP} & (setsid ${UP} &); ${UP}`
const pidsUp = (child) => child.lines.map((line) => line.split(' ')[1])

test('a restart stops those that left the group, and SIGKILL of wolf takes them along', async (t) => {
  const dir = scratch(t)
  const child = wolf(t, dir, ['--restart', '--run', ESCAPES])
  await child.until(() => child.lines.length === 4)
  sh(dir, ': > a')
  await child.until(() => child.lines.length === 8)
  t.deepEqual(pidsUp(child).map(isAlive), [false, false, false, false, true, true, true, true])
  await child.stop('SIGKILL')
  t.true(await until(() => !pidsUp(child).some(isAlive)))
})

test('one that left the group and does not stop is killed', async (t) => {
  const dir = scratch(t)
  const child = wolfrun(t, dir, ['-r', '--stop-timeout', '300ms', `(trap '' TERM; setsid ${UP}) & wait`])
  await child.until(() => child.lines.length === 1)
  sh(dir, ': > a')
  await child.until(() => child.lines.length === 2)
  t.false(isAlive(pidsUp(child)[0]))
  t.regex(
    child.stderr,
    /waiting for the command to stop on SIGTERM, to restart for create 'a'; SIGKILL follows in 0.3 s/,
  )
})

test('without a restart, a daemon lives from run to run and ends with wolf', async (t) => {
  const base = scratch(t, { 'tree/': '' })
  const daemon = `setsid sh -c 'echo $$ > ../pid; exec sleep 1000' & until test -s ../pid; do sleep 0.01; done`
  const child = wolfrun(t, `${base}/tree`, [`test -e ../pid || { ${daemon}; }`])
  await ranTimes(child, 1)
  sh(base, ': > tree/a')
  await ranTimes(child, 2)
  const pid = fs.readFileSync(`${base}/pid`, 'utf8')
  t.true(isAlive(pid))
  await child.stop()
  t.false(isAlive(pid))
})

test('only what needs a shell gets one', (t) => {
  const words = (command, more, env) =>
    commandWords({ shell: 'sh', onBusy: 'queue', command, ...more }, '/', { BASH_ENV: undefined, ...env }).words
  const asIs = (command) => [command, ['sh', '-c', command]]
  for (const [command, expected, more, env] of [
    [`ls -l 'a  b' "c" é`, ['ls', '-l', 'a  b', 'c', 'é']],
    ['ls $HOME *.c ~ > out 2>&1', ['sh', '-c', 'exec ls $HOME *.c ~ > out 2>&1']],
    ['A=1 B="x y" ls "a;b"', ['sh', '-c', 'A=1 B="x y" exec ls "a;b"']],
    ...['ls; ls', 'ls && ls', 'ls | ls', 'ls &', 'ls\nls', 'ls "$(ls)"', 'ls `ls`', `ls 'open`].map(asIs),
    ...['echo a', 'cd /', 'exit 3', 'time ls', 'no-such-program', 'A=1', 'PATH=/x ls', '! ls'].map(asIs),
    ['ls', ['zsh', '-c', 'exec ls'], { shell: 'zsh' }],
    ['ls', ['sh', '-x', '-c', 'exec ls'], { shell: 'sh -x' }],
    ['ls', ['nu', '-c', 'ls'], { shell: 'nu' }],
    ['ls', ['bash', '-c', 'ls'], { shell: 'bash' }, { 'BASH_FUNC_ls%%': '() { :; }' }],
  ]) {
    t.deepEqual(words(command, more, env), expected, command)
  }
})

for (const command of ['node ../server.js', 'PORT=$$ node ../server.js 2>&1', 'cd .. && node server.js; echo ended']) {
  test(`a signal reloads \`${command}\` and never restarts it`, async (t) => {
    const server = `process.on('SIGHUP', () => console.log('reloaded')); console.log('up'); setInterval(() => {}, 1e6)`
    const dir = path.join(scratch(t, { 'tree/': '', 'server.js': server }), 'tree')
    const child = wolf(t, dir, ['--on-busy', 'signal', '--run', command])
    for (let round = 1; round <= 3; round++) {
      await child.until(() => child.lines.length === round)
      sh(dir, `: > ${round}`)
    }
    await child.until(() => child.lines.length === 4)
    t.deepEqual(child.lines, ['up', 'reloaded', 'reloaded', 'reloaded'])
    t.notRegex(child.stderr, /killed/)
  })
}

test('death by a real-time signal is noticed', async (t) => {
  const child = wolfrun(t, scratch(t), ['--exit-on-error', 'kill -35 $$'])
  t.like(await child.ended(), { status: 128 + 35 })
  t.regex(child.stderr, /killed by signal 35/)
})

test('the command has the limits and dispositions that wolf was given', async (t) => {
  const show = 'ulimit -Sn; grep -E "^Sig(Ign|Blk)" /proc/self/status'
  const script = `ulimit -Sn 200; trap '' USR2; sh -c "$2"; "$0" "$1" -1 "$2"; :`
  const child = new Child(t, ['sh', '-c', script, process.execPath, WOLFRUN, show], {
    cwd: scratch(t),
    env: { SHELL: 'sh' },
  })
  await child.ended()
  t.is(child.lines[0], '200')
  t.deepEqual(child.lines.slice(3), child.lines.slice(0, 3))
})

test('under nohup, SIGHUP ends neither wolf nor the command', async (t) => {
  const dir = scratch(t)
  const via = ['bash', '-c', 'nohup "$@" & echo $!; trap "kill $!" TERM; wait', 'bash']
  const child = wolf(t, dir, ['--run', 'kill -HUP $$; echo survived'], { via })
  await child.prints('survived')
  process.kill(Number(child.lines[0]), 'SIGHUP')
  sh(dir, ': > a')
  t.truthy(await child.prints(/survived\nsurvived/))
})

test('without job control in the addon, a restart and the end still stop the group', async (t) => {
  const stub = `delete require(${JSON.stringify(path.join(WOLFRUN, '../binding/load-addon.js'))}).native().JobControl`
  const base = scratch(t, { 'tree/': '', 'stub.cjs': stub })
  const child = wolfrun(t, `${base}/tree`, ['-r', `${UP}; :`], { env: { NODE_OPTIONS: `-r ${base}/stub.cjs` } })
  await child.prints('\n')
  t.notRegex(fs.readFileSync(`/proc/${pidsUp(child)[0]}/environ`, 'latin1'), new RegExp(`WOLF_GUARD=${child.pid}`))
  sh(base, ': > tree/a')
  await child.until(() => child.lines.length === 2)
  t.like(await child.stop(), { status: 0 })
  t.deepEqual(pidsUp(child).map(isAlive), [false, false])
})

test('the working directory is found by its path, and its absence is told', async (t) => {
  const base = scratch(t, { 'pkg/f': 'old\n' })
  const child = wolf(t, `${base}/pkg`, ['--run', 'cat f'])
  await child.says('exited')
  sh(base, 'rm -r pkg')
  await child.says(/cannot run in '.*pkg', which is gone/)
  sh(base, 'mkdir new; echo new > new/f; mv new pkg')
  t.true(await child.prints('old\nnew\n'))
})

test('cleaning the temporary directory loses no event', async (t) => {
  const [dir, base] = [scratch(t), scratch(t, { 'tmp/': '' })]
  const child = wolfrun(t, dir, ['cat "$WOLF_EVENTS_FILE"; read line'], { env: { TMPDIR: `${base}/tmp` } })
  await child.says('running')
  sh(dir, ': > before')
  await child.until(() => sh(base, 'cat tmp/*/* || :').includes('before'))
  sh(base, 'rm -r tmp')
  child.process.stdin.write('\n\n\n')
  await ranTimes(child, 2)
  sh(base, `rm -r tmp/*; : > '${dir}/after'`)
  await child.prints(/"before".*\n.*"after"/)
  await child.stop()
  t.deepEqual(fs.readdirSync(`${base}/tmp`), [])
})

test('when nobody reads stdout, the command is stopped and wolf ends', async (t) => {
  const line = `{ "$0" "$1" "$2"; echo ended with $? >&2; } | head -1`
  const child = new Child(t, ['sh', '-c', line, process.execPath, WOLFRUN, UP], {
    cwd: scratch(t),
    env: { SHELL: 'sh' },
  })
  await child.ended()
  t.is(count(child.stderr, '^ended with 0'), 1)
  t.false(isAlive(pidsUp(child)[0]))
})

test('on Windows a failed taskkill is told, and the command itself is still ended', async (t) => {
  const dir = scratch(t, { taskkill: '#!/bin/sh\necho "ERROR: Access is denied." >&2; exit 1' })
  fs.chmodSync(`${dir}/taskkill`, 0o755)
  const program = `
    require('node:child_process')
    Object.defineProperty(process, 'platform', { value: 'win32' })
    const { PortableGroup } = require(process.argv[1])
    const group = new PortableGroup({ warned: console.log, exited: ({ signal }) => console.log(signal) })
    group.start({ words: ['sleep', '1000'], env: {}, stdin: 'none' })
    group.stop('SIGTERM')`
  const module = path.join(WOLFRUN, '../process/portable-group.js')
  const child = new Child(t, [process.execPath, '-e', program, module], { env: { PATH: `${dir}:${process.env.PATH}` } })
  await child.ended()
  t.regex(child.stdout, /^taskkill failed \(ERROR: Access is denied.\).*\nSIGKILL\n$/)
})
