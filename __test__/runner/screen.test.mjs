// What wolfrun shows on a terminal, and which processes it takes for its own.
import test from 'ava'
import { LoopDetector } from '../../dist/runner/loop-detector.js'
import { canRun, scratch, sh, until } from '../helpers/basics.mjs'
import { isAlive } from '../helpers/processes.mjs'
import { count, onTerminal, terminal, wolfrun } from './support.mjs'

const linesOf = (term) =>
  term
    .screen()
    .replaceAll(/\d+\.\d s/g, 'N s')
    .split('\n')

onTerminal('it shows the command once, and then each change and result on a line of its own', async (t) => {
  const term = await terminal(t, { 'tree/a.js': 'printf fine' })
  term.type('clear; wolfrun -w . -e js sh a.js')
  await term.shows(/ok \(/)
  sh(term.dir, 'echo exit 3 > a.js')
  await term.shows(/failed/)
  t.deepEqual(linesOf(term), [
    '[wolfrun] command:  sh a.js',
    '[wolfrun] watching: . (only *.js)',
    '[wolfrun] keys:     Ctrl-C quits; between runs, Enter runs, p pauses, q quits',
    'fine',
    '[wolfrun] ok (N s)',
    '[wolfrun] a.js changed, running',
    '[wolfrun] failed, status 3 (N s)',
  ])
})

onTerminal('a restart is one line that names the new change', async (t) => {
  const term = await terminal(t)
  term.type(`clear; wolfrun -r 'echo up; exec sleep 1000'`)
  await term.shows(/^up/m)
  sh(term.dir, ': > server.js')
  await term.shows(/^up[^]*^up/m)
  t.deepEqual(
    linesOf(term)
      .filter((line) => !line.includes('waiting'))
      .slice(3),
    ['up', '[wolfrun] server.js changed, restarting', 'up'],
  )
})

onTerminal('a run for its own output names the file and the flag', async (t) => {
  const term = await terminal(t)
  term.type(`clear; wolfrun 'test -e a.o || touch a.o'`)
  t.truthy(await term.shows(/a\.o changed during the run\. If the command writes it, add --ignore '\/a\.o'/))
})

const inPidNamespace = canRun('command -v tmux && unshare -Urpf --mount-proc true') ? test : test.skip

inPidNamespace('in a new PID namespace, Ctrl-C and the keys work after a run', async (t) => {
  const term = await terminal(t)
  term.type(`clear; unshare -Urpf --mount-proc wolfrun 'echo asking; read a; echo got $a'; echo ended $?`)
  await term.shows(/^asking/m)
  term.type('it')
  await term.shows(/got it\n.*ok/)
  term.press('C-c')
  t.truthy(await term.shows(/ended 0/))
})

test('a child that was inherited through exec outlives restarts and the end, with its own children', async (t) => {
  const dir = scratch(t, { 'w/': '' })
  const helper =
    '(until [ -e w/a ]; do sleep .02; done; sleep 99 & echo $! > late; wait) > /dev/null 2>&1 & echo $! > early'
  const child = wolfrun(t, dir, ['-r', '-w', 'w', 'echo up; exec sleep 99'], {
    via: ['sh', '-c', `${helper}; exec "$@"`, 'sh'],
  })
  await child.prints('up')
  sh(dir, ': > w/a')
  const pids = await until(() => /^(\d+)\n(\d+)\n$/.exec(sh(dir, 'cat early late || true'))?.slice(1))
  t.teardown(() => sh(dir, `kill ${pids.join(' ')} || true`))
  await child.until(() => child.lines.length === 2)
  await child.stop('SIGTERM')
  t.deepEqual(pids.map(isAlive), [true, true])
})

test('an inherited child that leaves its group later outlives the end', async (t) => {
  const dir = scratch(t, { 'w/': '' })
  const helper = `(until [ -e go ]; do sleep .02; done; exec setsid sh -c 'echo $$ > pid; exec sleep 99') > /dev/null 2>&1 &`
  const child = wolfrun(t, dir, ['-r', '-w', 'w', 'echo up; exec sleep 99'], {
    via: ['sh', '-c', `${helper} exec "$@"`, 'sh'],
  })
  await child.prints('up')
  sh(dir, ': > go')
  const pid = await until(() => /^(\d+)\n$/.exec(sh(dir, 'cat pid || true'))?.[1])
  t.teardown(() => sh(dir, `kill ${pid} || true`))
  await child.stop('SIGTERM')
  t.true(isAlive(pid))
})

test('changes that come at different moments of each run are not taken for a loop', (t) => {
  const verdicts = (offsets) => {
    const detector = new LoopDetector()
    return offsets.map((offset, run) => {
      const loop = detector.started(run * 60_000)
      detector.noteDuring([{ type: 'write', path: 'a', time: run * 60_000 + offset }], false)
      return loop !== undefined
    })
  }
  t.deepEqual(verdicts([5000, 20_000, 9000, 30_000]), [false, false, false, false])
  t.deepEqual(verdicts([5000, 5100, 4900, 5000]), [false, false, false, true])
})

test("a person's quick saves are not blamed on a server", async (t) => {
  const dir = scratch(t, { 'app.js': '' })
  const child = wolfrun(t, dir, ['-r', 'echo up; exec sleep 99'])
  for (let saves = 1; saves <= 6; saves++) {
    await child.until(() => count(child.stdout, 'up') >= saves)
    if (saves < 6) sh(dir, `echo ${saves} > app.js`)
  }
  t.notRegex(child.stderr, /trigger itself/)
})
