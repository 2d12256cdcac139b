// Wolf as one member of a shell's job, and the keys of wolfrun, in a real terminal.
import fs from 'node:fs'
import test from 'ava'
import { canRun, sh, until } from '../helpers/basics.mjs'
import { childrenOf, isAlive } from '../helpers/processes.mjs'
import { count, onTerminal, terminal } from './support.mjs'

const SERVER = { 'server.sh': 'echo up $$; exec sleep 1000' }
const ASKER = { 'ask.sh': 'echo asking $$; read line; echo got $line' }

const statOf = (pid) => fs.readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ')
const isStopped = (pid) => statOf(pid)[0] === 'T'
const groupOf = (pid) => statOf(pid)[2]
const foreground = (term) => statOf(term.shell)[5]
const pidsUp = (term) => [...term.screen().matchAll(/^up (\d+)/gm)].map((match) => match[1])
const modes = (term) => sh('/', `stty -g < ${term.ask('#{pane_tty}')}`)
const isListening = (term) =>
  foreground(term) !== groupOf(term.shell) && /-icanon/.test(sh('/', `stty -a < ${term.ask('#{pane_tty}')}`))

onTerminal('a wolf that its parent has left behind leaves the terminal to the shell', async (t) => {
  const term = await terminal(t, SERVER)
  term.type(`sh -c 'wolfrun -r sh ../server.sh; :'`)
  const [, first] = await term.shows(/^up (\d+)/m)
  const [{ pid: parent }] = childrenOf(term.shell)
  const [{ pid: orphan }] = childrenOf(parent)
  t.teardown(() => isAlive(orphan) && process.kill(orphan, 'SIGTERM'))
  t.is(foreground(term), first)
  process.kill(parent, 'SIGTERM')
  await term.shows(/Terminated/)
  sh(term.dir, ': > f')
  await term.shows(/up \d+[^]*up \d+/)
  t.is(foreground(term), groupOf(term.shell))
  term.type('echo still $((1 + 1))')
  await term.shows(/still 2/)
})

for (const [name, line] of [
  ['a sibling that came first', `sh -c '(wolfrun sh ../server.sh <&3 &) 3<&0; sh ../server.sh; :'`],
  ['the parent of a command with the terminal', `sh -c 'echo up $$; wolfrun sh ../server.sh; sleep 1000'`],
  ['the reader of a pipe', `wolfrun 'sh ../server.sh >&2' | sh ../server.sh`],
  ['a command, when stdin is no terminal', `sh -c 'echo up $$; wolfrun sh ../server.sh < /dev/null; sleep 1000'`],
  ['a process that left the group', `wolfrun 'timeout 1000 sh ../server.sh & sh ../server.sh'`],
]) {
  onTerminal(`Ctrl-Z, fg, bg and Ctrl-C reach ${name}`, async (t) => {
    const term = await terminal(t, SERVER)
    term.type(line)
    await term.until(() => pidsUp(term).length === 2)
    const pids = pidsUp(term)
    for (const [round, resume] of ['fg', 'bg'].entries()) {
      term.press('C-z')
      await term.until(() => pids.every(isStopped) && count(term.screen(), 'Stopped') > round)
      term.type(resume)
      await term.until(() => !pids.some(isStopped))
    }
    t.is(foreground(term), groupOf(term.shell))
    term.type('fg')
    await term.until(() => foreground(term) !== groupOf(term.shell))
    term.press('C-c')
    t.true(await term.until(() => !pids.some(isAlive)))
  })
}

onTerminal('of two wolves in one job whose commands read, one gets the terminal and the other says so', async (t) => {
  const term = await terminal(t, ASKER)
  term.type(`sh -c 'exec 3<&0; wolfrun sh ../ask.sh <&3 & wolfrun "until test -e ../go; do sleep 0.1; done; read x"'`)
  const [, pid] = await term.shows(/asking (\d+)/)
  await term.until(() => foreground(term) === pid)
  sh(term.dir, ': > ../go')
  await term.shows(/warning: the command is waiting for the terminal/)
  term.type('answer')
  t.truthy(await term.shows(/^got answer/m))
})

onTerminal('in the background, a command that reads stops the job until fg', async (t) => {
  const term = await terminal(t, ASKER)
  term.type('set -b; wolfrun sh ../ask.sh &')
  await term.shows(/Stopped/)
  const [, pid] = await term.shows(/asking (\d+)/)
  term.type('fg')
  await term.until(() => foreground(term) === pid)
  term.type('answer')
  t.truthy(await term.shows(/^got answer/m))
})

onTerminal('in a pipeline the reader keeps the terminal, and a command that needs it is told of', async (t) => {
  const term = await terminal(t)
  term.type(`wolfrun 'cat; read x < /dev/tty' | sh -c 'read line < /dev/tty; echo reader got $line'`)
  await term.shows(/warning: the command is waiting for the terminal/)
  term.type('keys')
  t.truthy(await term.shows(/^reader got keys[^]*prompt>$/m))
})

onTerminal('a full-screen command that is stopped leaves a sane screen, with its earlier lines', async (t) => {
  const draw = String.raw`echo before; printf '\033[?1049h\033[?25l\033[?1000h\033[?1h\033[3;9rTUI\n'; exec sleep 1000`
  const term = await terminal(t, { 'tui.sh': draw })
  term.wolf(`--run 'sh ../tui.sh'`)
  await term.shows(/^TUI/m)
  process.kill(childrenOf(term.shell)[0].pid, 'SIGINT')
  await term.shows(/^before\n[^]*wolf ended with 0/m)
  const flags = '#{alternate_on} #{cursor_flag} #{mouse_any_flag} #{keypad_cursor_flag} #{scroll_region_upper}'
  t.is(term.ask(flags), '0 1 0 0 0')
})

for (const shell of ['bash --norc', 'dash -i', 'zsh -f']) {
  const declare = canRun(`command -v ${shell.split(' ')[0]}`) ? onTerminal : test.skip
  declare(`between runs, Enter and r rerun, p pauses and q quits, under ${shell}`, async (t) => {
    const term = await terminal(t, ASKER, shell)
    const before = modes(term)
    term.type(`wolfrun sh ../ask.sh; echo ended with $?`)
    const answer = async (round) => {
      await term.until(() => count(term.screen(), '^asking') === round)
      // While the command has the terminal, it is no key.
      term.type('q')
      await term.until(() => count(term.screen(), '^got q') === round && isListening(term))
    }
    await answer(1)
    term.press('r')
    await answer(2)
    term.press('p')
    await term.shows(/paused/)
    term.press('Enter')
    await answer(3)
    sh(term.dir, ': > waited')
    term.press('p')
    await term.shows(/watching again\n\[wolfrun\] waited changed, running/)
    await answer(4)
    term.press('q')
    await term.shows(/^ended with 0\nprompt>/m)
    t.true(await term.until(() => modes(term) === before))
  })
}

onTerminal('the keys outlast Ctrl-Z, bg and fg, and the shell gets its own', async (t) => {
  const term = await terminal(t)
  term.type('wolfrun echo ran')
  await term.shows(/ ok /)
  await term.until(() => isListening(term))
  term.press('C-z')
  await term.shows(/Stopped/)
  term.type('bg')
  sh(term.dir, ': > f')
  await term.shows(/f changed[^]* ok /)
  term.type('echo q $((1 + 1)); fg')
  await term.shows(/^q 2/m)
  await term.until(() => isListening(term))
  term.press('q')
  t.true(await term.until(() => childrenOf(term.shell).length === 0))
})

onTerminal('-I keeps the keys during a run', async (t) => {
  const term = await terminal(t, SERVER)
  term.type('wolfrun -I sh ../server.sh; echo ended with $?')
  await term.shows(/^up/m)
  term.press('r')
  await term.until(() => pidsUp(term).length === 2)
  term.press('s')
  await term.shows(/ stopped \(/)
  t.false(pidsUp(term).some(isAlive))
  term.press('q')
  await term.shows(/^ended with 0/m)
})

onTerminal('after a list on stdin, the command and the keys have the terminal', async (t) => {
  const term = await terminal(t, { ...ASKER, 'tree/f': '' })
  term.type('echo f | wolfrun -F - sh ../ask.sh; echo ended with $?')
  await term.shows(/^asking/m)
  term.type('answer')
  await term.shows(/^got answer[^]* ok /m)
  await term.until(() => isListening(term))
  term.press('q')
  t.truthy(await term.shows(/^ended with 0/m))
})

onTerminal('a closed terminal ends wolfrun, which otherwise passes SIGHUP on', async (t) => {
  const term = await terminal(t, {
    'server.sh': `trap 'echo reloaded' HUP; echo up $$; while :; do sleep 9 & wait; done`,
  })
  term.type('wolfrun sh ../server.sh')
  const [, pid] = await term.shows(/^up (\d+)/m)
  const [{ pid: wolfPid }] = childrenOf(term.shell)
  process.kill(wolfPid, 'SIGHUP')
  await term.shows(/reloaded/)
  term.tmux('kill-server')
  for (const it of [pid, wolfPid]) t.true(await until(() => !isAlive(it)))
})
