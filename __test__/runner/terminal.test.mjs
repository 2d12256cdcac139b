// An interactive shell in a real pseudo-terminal, typed at as a person would.
import { sh, until } from '../helpers/basics.mjs'
import { childrenOf, isAlive } from '../helpers/processes.mjs'
import { onTerminal, terminal } from './support.mjs'

const STUBBORN = `trap 'echo asked' INT TERM HUP; echo pid $$; while :; do sleep 0.1; done`

onTerminal('a command can read the terminal, run after run', async (t) => {
  const term = await terminal(t, { 'ask.sh': 'echo asking; read one; read two < /dev/tty; echo got $one $two' })
  term.wolf(`--run 'sh ../ask.sh'`)
  await term.shows(/^asking/m)
  term.type('a\nb')
  await term.shows(/^got a b\nwolf: start: exited with status 0/m)
  sh(term.dir, ': > f')
  await term.shows(/asking$/)
  term.type('c\nd')
  await term.shows(/^got c d\nwolf: create 'f'/m)
  term.press('C-c')
  t.truthy(await term.shows(/wolf ended with 0/))
})

onTerminal('terminal modes are restored after a command that ends or is stopped', async (t) => {
  const script = 'stty -g >> ../modes; stty raw -echo; echo raw; test -e one && ! test -e two && sleep 1000; true'
  const term = await terminal(t, { 'raw.sh': script })
  term.wolf(`--restart --run 'sh ../raw.sh'`)
  await term.shows(/start: exited/)
  sh(term.dir, ': > one')
  await term.shows(/^raw[^]*^raw/m)
  sh(term.dir, ': > two')
  await term.shows(/'two': exited/)
  const modes = sh(term.dir, 'cat ../modes').trim().split('\n')
  t.deepEqual(modes, [modes[0], modes[0], modes[0]])
  term.press('C-c')
  await term.shows(/wolf ended with 0/)
})

onTerminal('Ctrl-C stops the command, its background jobs and then wolf', async (t) => {
  const term = await terminal(t)
  term.wolf(`--run 'sleep 1000 & echo pid $!; wait'`)
  const [, pid] = await term.shows(/^pid (\d+)/m)
  term.press('C-c')
  await term.shows(/wolf ended with 0/)
  t.false(isAlive(pid))
})

onTerminal('a second Ctrl-C kills a command that catches the first', async (t) => {
  const term = await terminal(t, { 'stubborn.sh': STUBBORN })
  term.wolf(`--stop-timeout 1000 --run '. ../stubborn.sh'`)
  const [, pid] = await term.shows(/^pid (\d+)/m)
  term.press('C-c')
  await term.shows(/asked/)
  t.true(isAlive(pid))
  await until(() => term.press('C-c') || /wolf ended with 0/.test(term.screen()) || !isAlive(pid), term.screen)
  t.true(await until(() => childrenOf(term.shell).length === 0))
  t.false(isAlive(pid))
})

onTerminal('restarting with SIGINT is not taken for Ctrl-C', async (t) => {
  const term = await terminal(t)
  term.wolf(`--restart --signal INT --run 'echo run $WOLF_CREATED_PATH; sleep 1000'`)
  await term.shows(/^run/m)
  for (const name of ['one', 'two']) {
    sh(term.dir, `: > ${name}`)
    t.truthy(await term.shows(new RegExp(`^run ${name}`, 'm')))
  }
})

onTerminal('Ctrl-Z suspends both, and fg resumes both', async (t) => {
  const term = await terminal(t)
  term.wolf(`--run 'echo asking; read line; echo got $line'`)
  await term.shows(/^asking/m)
  term.press('C-z')
  await term.shows(/Stopped[^]*prompt>$/)
  term.type('fg')
  await until(() => childrenOf(term.shell)[0].state !== 'T')
  term.type('answer')
  t.truthy(await term.shows(/^got answer/m))
})

onTerminal('a closed terminal stops the command and wolf', async (t) => {
  const term = await terminal(t, { 'stubborn.sh': STUBBORN.replace('echo asked', ':') })
  term.wolf(`--stop-timeout 0.2 --run '. ../stubborn.sh'`)
  const [, pid] = await term.shows(/^pid (\d+)/m)
  const [{ pid: wolfPid }] = childrenOf(term.shell)
  term.tmux('kill-server')
  t.true(await until(() => !isAlive(pid) && !isAlive(wolfPid)))
})
