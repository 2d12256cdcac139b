import test from 'ava'
import { RunPolicy } from '../../dist/runner/run-policy.js'

/** Steps are `what happens @ the time -> what is to be done`. */
const CASES = {
  'queue: changes during a run cause exactly one more': [
    'queue',
    'change -> start',
    'change',
    'change',
    'emptied -> start',
    'emptied',
  ],
  'restart: waits for the whole group': [
    'restart',
    'change -> start',
    'change -> SIGTERM',
    'change',
    'exited',
    'emptied -> start',
    'emptied',
  ],
  'restart: kills after the timeout': [
    'restart',
    'change -> start',
    'change @5 -> SIGTERM',
    'change @900',
    'tick @1004',
    'tick @1005 -> SIGKILL',
    'tick @9000',
    'emptied -> start',
  ],
  'a group that stops in time is not killed later': [
    'restart',
    'change -> start',
    'change -> SIGTERM',
    'emptied -> start',
    'tick @9000',
  ],
  'ignore: forgets changes during a run': [
    'ignore',
    'change -> start',
    'change -> forget',
    'emptied',
    'change -> start',
  ],
  'signal: signals a run, and starts one if there is none': [
    'signal',
    'change -> start',
    'change -> SIGHUP forget',
    'emptied',
    'change -> start',
  ],
  'what a run leaves behind stays until the next': [
    'queue',
    'change -> start',
    'exited',
    'change -> SIGTERM',
    'emptied -> start',
  ],
  'a queued run first stops what was left behind': [
    'queue',
    'change -> start',
    'change',
    'exited -> SIGTERM',
    'emptied -> start',
  ],
  'a held run waits for the release': ['queue', 'change -> start', 'change', 'hold', 'emptied', 'release -> start'],
  'a held restart stops at once': [
    'restart',
    'change -> start',
    'hold',
    'change -> SIGTERM',
    'emptied',
    'release -> start',
  ],
  'a rerun stops any run, and is not held': [
    'ignore',
    'change -> start',
    'hold',
    'rerun -> SIGTERM',
    'emptied -> start',
  ],
  'a halt starts nothing': ['restart', 'halt', 'change -> start', 'halt -> SIGTERM', 'halt', 'emptied'],
  'quit stops daemons that were not counted': ['queue', 'found', 'quit -> SIGTERM', 'emptied -> exit'],
  'quit when idle': ['queue', 'quit -> exit', 'change'],
  'quit drops a queued run': ['queue', 'change -> start', 'change', 'quit -> SIGTERM', 'change', 'emptied -> exit'],
  'quit during a restart': ['restart', 'change -> start', 'change -> SIGTERM', 'quit', 'emptied -> exit'],
  'a second quit kills': ['queue', 'change -> start', 'quit -> SIGTERM', 'quit -> SIGKILL', 'emptied -> exit'],
  'after Ctrl-C only the survivors are signalled': [
    'queue',
    'change -> start',
    'interrupt',
    'exited -> SIGTERM',
    'emptied -> exit',
  ],
}

for (const [name, [onBusy, ...steps]] of Object.entries(CASES)) {
  test(name, (t) => {
    const policy = new RunPolicy({ onBusy, busySignal: 'SIGHUP', stopSignal: 'SIGTERM', stopTimeout: 1000 })
    for (const step of steps) {
      const [, input, now = 0, expected = ''] = /^(\w+)(?: @(\d+))?(?: -> (.*))?$/.exec(step)
      const [method, flag] = { interrupt: ['quit', true], hold: ['hold', true], release: ['hold', false] }[input] ?? [
        input,
      ]
      const actions = policy[method](Number(now), flag) ?? []
      t.is(actions.map((action) => action.signal ?? action.type).join(' '), expected, step)
    }
  })
}
