import test from 'ava'
import { parseDuration } from '../../dist/cli-kit/parse-duration.js'
import { parse } from '../../dist/commands/wolf/parse-args.js'
import { scratch } from '../helpers/basics.mjs'
import { wolf } from '../helpers/child.mjs'

test('a time with units is the same for every flag', (t) => {
  const times = { '500ms': 500, '2s': 2000, '1m': 60_000, '1.1s': 1100, '.5s': 500, '1h30m': 5_400_000, '0s': 0 }
  const spelledOut = { '2min 5sec': 125_000, '3 seconds': 3000, '1day': 86_400_000, '1500us': 1.5 }
  for (const [text, millis] of Object.entries({ ...times, ...spelledOut })) {
    t.deepEqual([parseDuration(text, 'ms'), parseDuration(text, 's')], [millis, millis], text)
  }
})

test('what is no time is refused', (t) => {
  for (const text of ['', ' ', 's', '-1', '-1s', '1x', '1M', '1m30', '1e3', '0x10', '1,5s', '1.s', '1s!', 'Infinity']) {
    t.is(parseDuration(text, 's'), undefined, text)
  }
})

for (const [args, read, bare] of [
  [['--debounce'], ({ watch }) => watch.debounce, 3],
  [['--poll'], ({ watch }) => watch.pollInterval, 3],
  [['--timeout'], ({ timeout }) => timeout, 3000],
  [['--idle'], ({ idle }) => idle, 3000],
  [['--run', 'true', '--stop-timeout'], ({ run }) => run.stopTimeout, 3000],
]) {
  test(`${args.at(-1)} takes units, and a bare 3 is ${bare} ms`, (t) => {
    t.deepEqual(
      ['3', '500ms', '2s', '1m'].map((text) => read(parse([...args, text]))),
      [bare, 500, 2000, 60_000],
    )
    t.throws(() => parse([...args, '25d']), { message: /at most 24 days/ })
    t.throws(() => parse([...args, 'soon']), { message: /500ms, 2s, 1m/ })
  })
}

test('a time that cannot be meant is refused', (t) => {
  t.throws(() => parse(['--debounce', '0.5']), { message: /whole milliseconds, or a time with units/ })
  t.throws(() => parse(['--timeout', '0s']), { message: /at least 1ms/ })
})

test('the command runs with units', async (t) => {
  const child = wolf(t, scratch(t), ['--debounce', '1500us', '--poll', '0.02s', '--timeout', '50ms'])
  t.like(await child.ended(), { status: 2 })
})
