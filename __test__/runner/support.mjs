import path from 'node:path'
import test from 'ava'
import { CLI, PROJECT, canRun, scratch, sh, until } from '../helpers/basics.mjs'
import { Child } from '../helpers/child.mjs'

export const WOLFRUN = path.join(PROJECT, 'dist/wolfrun.js')

/** `via` is a command line that runs it. */
export function wolfrun(t, cwd, args, { via = [], env, ...options } = {}) {
  return new Child(t, [...via, process.execPath, WOLFRUN, ...args], { cwd, env: { SHELL: 'sh', ...env }, ...options })
}

export const count = (text, pattern) => text.match(new RegExp(pattern, 'gm'))?.length ?? 0

/** Waits until this many runs have ended by themselves. */
export const ranTimes = (child, times) => child.until(() => count(child.stderr, ': exited with') >= times)

const lanes = Array.from({ length: 10 }, () => Promise.resolve())

/** ava starts all the tests of a file at once, and hundreds of processes would miss their deadlines. */
export async function takeTurn(t) {
  const turn = lanes.shift()
  let finish
  lanes.push(new Promise((resolve) => (finish = resolve)))
  t.teardown(finish)
  await turn
}

export const onTerminal = canRun('command -v tmux') ? test : test.skip

/** An interactive shell in a real pseudo-terminal, with `wolf` and `wolfrun` on its PATH. It stands in `tree`. */
export async function terminal(t, files = {}, shell = 'bash --norc') {
  const launcher = (script) => `#!/bin/sh\nexec '${process.execPath}' '${script}' "$@"\n`
  const base = scratch(t, { 'tree/': '', 'bin/wolf': launcher(CLI), 'bin/wolfrun': launcher(WOLFRUN), ...files })
  const dir = path.join(base, 'tree')
  const tmux = (args, env) => sh(dir, `tmux -f /dev/null -S '${base}/socket' ${args}`, env)
  sh(base, 'chmod +x bin/*')
  const env = { NO_COLOR: '1', TMUX: '', SHELL: '/bin/sh', HOME: base, PATH: `${base}/bin:${process.env.PATH}` }
  tmux(`new-session -d -x 200 -y 50 'PS1="prompt> " HISTFILE= exec ${shell}'`, env)
  const ask = (format) => tmux(`display -p '${format}'`).trim()
  t.teardown(() => tmux('kill-server || true'))
  const screen = () => tmux('capture-pane -p').trimEnd()
  const session = {
    dir,
    tmux,
    ask,
    screen,
    press: (key) => tmux(`send-keys ${key}`),
    type: (line) => tmux('send-keys -l "$LINE" \\; send-keys Enter', { LINE: line }),
    shows: (pattern) => until(() => pattern.exec(screen()), screen),
    until: (check) => until(check, screen),
    wolf: (args) => session.type(`clear; wolf ${args}; echo "wolf ended with $?"`),
    shell: Number(ask('#{pane_pid}')),
  }
  await session.shows(/prompt>/)
  return session
}
