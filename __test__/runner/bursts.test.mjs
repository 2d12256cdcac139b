// Which changes make which runs, and what is said about them.
import test from 'ava'
import { Batcher } from '../../dist/runner/batcher.js'
import { describeLoop } from '../../dist/runner/loop-warning.js'
import { LoopDetector } from '../../dist/runner/loop-detector.js'
import { populate, scratch, sh } from '../helpers/basics.mjs'
import { wolf } from '../helpers/child.mjs'
import { count, ranTimes, wolfrun } from './support.mjs'

const CLEAR = '\x1b[H\x1b[2J\x1b[3J'

for (const [name, fileOf] of [
  ['many files', (n) => `f${n}`],
  ['one file', () => 'f'],
]) {
  test(`a burst in ${name} that lasts for many debounce periods makes one run`, async (t) => {
    const dir = scratch(t)
    const child = wolf(t, dir, ['--postpone', '--debounce', '1s', '--run', 'cat f* | wc -l'])
    await child.says('waiting for a change')
    // The pace is the subject here.
    sh(dir, Array.from({ length: 30 }, (_, n) => `echo >> ${fileOf(n)}`).join('; sleep 0.2; '))
    await child.prints('30\n')
    t.is(child.stdout, '30\n')
  })
}

// Alone, since a neighbour that holds up the event loop for a period would end the burst.
test.serial('a burst that never ends is cut after 30 periods', async (t) => {
  const period = 100
  // Each look at the watcher finds one more change.
  const watcher = { flush: async () => feed.note([{ time: Date.now() }]) }
  const { promise, resolve } = withResolvers()
  const feed = new Batcher(watcher, period, { settled: resolve })
  const began = performance.now()
  feed.note([{ time: Date.now() - period }])
  await promise
  t.true(performance.now() - began >= 28 * period)
  t.false(feed.isInBurst)
})

function withResolvers() {
  let resolve
  return { promise: new Promise((it) => (resolve = it)), resolve }
}

for (const flags of [[], ['--poll', '50'], ['--events', 'complete']]) {
  test(`--on-busy ignore drops the command's last write, and not the next save [${flags}]`, async (t) => {
    const dir = scratch(t)
    // A `complete` is assigned to a run by its mtime, which is only as exact as the kernel's clock tick.
    const tick = flags.includes('complete') ? 'sleep 0.02' : ':'
    const command = `echo "[$WOLF_PATH]"; date +%N > out; ${tick}`
    const child = wolf(t, dir, [...flags, '--on-busy', 'ignore', '--run', command])
    for (let round = 1; round <= 3; round++) {
      await ranTimes(child, round)
      sh(dir, `${tick}; : > ${round}`)
    }
    await ranTimes(child, 4)
    t.deepEqual(child.lines, ['[]', '[1]', '[2]', '[3]'])
    t.notRegex(child.stderr, /and \d+ more/)
  })
}

test("a run for the last run's own output keeps the screen, and a run for a save clears it", async (t) => {
  const dir = scratch(t, { 'a.c': 'one' })
  const child = wolfrun(t, dir, ['-c', 'if cmp -s a.c a.o; then echo fresh; else echo warning; cp a.c a.o; fi'])
  await ranTimes(child, 2)
  populate(dir, { 'a.c': 'two' })
  await ranTimes(child, 4)
  t.true(await child.until(() => child.stdout === `${CLEAR}warning\nfresh\n`.repeat(2)))
})

test('the line for a start comes after the clearing, and says why', async (t) => {
  const dir = scratch(t)
  const child = wolfrun(t, dir, ['-rc', 'echo up; exec sleep 1000'], { via: ['sh', '-c', 'exec "$@" 2>&1', 'sh'] })
  await child.prints('up\n')
  sh(dir, ': > a')
  await child.prints(/up\n[^]*up\n/)
  t.true(child.stdout.startsWith(`${CLEAR}wolfrun: start: running\nup\n`))
  t.true(child.stdout.endsWith(`to restart for create 'a'\n${CLEAR}wolfrun: create 'a': running\nup\n`))
})

for (const [flags, command, advice] of [
  [['--if-changed'], 'touch "sub/a [b]"', /changing 'sub\/a \[b\]'. Add (--ignore '.*')\.$/m],
  [['-w', 'sub'], 'date +%N > sub/out', /changing 'sub\/out'. Add (--ignore '.*?')\. If/],
  [[], ': > log-$(date +%s%N).txt', /making files such as 'log-\d+.txt'. Add (--ignore '.*')\.$/m],
  [['-w', '.', '-w', 'sub/a [b]'], 'date +%N > "sub/a [b]"', /never ignored: stop naming it, or use (-o do-nothing)/],
]) {
  test(`the advice on the loop of \`${command}\` ends it`, async (t) => {
    const dir = scratch(t, { 'sub/a [b]': '', 'sub/source': '' })
    const looping = wolfrun(t, dir, [...flags, command])
    const [, typed] = await looping.says(advice)
    await looping.stop()
    const mended = wolfrun(t, dir, [...flags, ...sh(dir, `printf '%s\\n' ${typed}`).trim().split('\n'), command])
    await ranTimes(mended, 1)
    sh(dir, 'echo x >> sub/source')
    await ranTimes(mended, 2)
    t.deepEqual(mended.stderr.match(/[^:\n]+(?=: running)/g), [' start', " write 'sub/source'"])
  })
}

test("a server's slow loop is told from a person's saves by its timing", (t) => {
  const verdict = (offsets) => {
    const [loops, event] = [new LoopDetector(), { type: 'write', path: 'cache/db', root: '.' }]
    loops.started(0)
    let [now, loop] = [0]
    for (const offset of offsets) {
      loops.noteDuring([{ ...event, time: (now += offset) }], true)
      loop = loops.started(now)
    }
    return loop && describeLoop(loop, { named: ['.'], hasIfChanged: true })
  }
  t.regex(verdict([9000, 9400, 8900]), /changing 'cache\/db'. Add --ignore '\/cache\/db'.$/)
  t.is(verdict([9000, 31_000, 5000, 12_000, 47_000]), undefined)
})

test('WOLF_PATH opens from where the command runs', async (t) => {
  const base = scratch(t, { 'app/src/gone': '', 'lib/': '' })
  const child = wolfrun(t, base, [
    '-p',
    '--workdir',
    'app',
    '-w',
    '.',
    '-w',
    '../lib',
    'echo $WOLF_PATH; cat $WOLF_PATH',
  ])
  await child.says('waiting')
  const changes = { 'app/src/a': 'src/a', 'app/-n': './-n', 'lib/b': `${base}/lib/b` }
  for (const [name, expected] of Object.entries(changes)) {
    sh(base, `echo content > tmp; mv tmp ${name}; rm -f app/src/gone`)
    t.true(await child.prints(`${expected}\ncontent\n`))
  }
})

test('under --run, a command that names WOLF_PATH has it for any batch', async (t) => {
  const base = scratch(t, { 'tree/': '', 'new/a': 'content\n', 'new/b': 'content\n' })
  const child = wolf(t, `${base}/tree`, ['--postpone', '--run', 'cat "$WOLF_PATH"'])
  await child.says('waiting')
  sh(base, 'mv new tree')
  t.true(await child.prints('content\n'))
})

test('--delay-run gathers what changes meanwhile', async (t) => {
  const dir = scratch(t)
  const child = wolfrun(t, dir, ['-p', '--delay-run', '2s', 'echo $WOLF_CREATED_PATH'])
  await child.says('waiting')
  sh(dir, ': > a; sleep 0.2; : > b')
  await child.prints('\n')
  t.is(child.stdout, 'a b\n')
  t.is(count(child.stderr, 'running'), 1)
})
