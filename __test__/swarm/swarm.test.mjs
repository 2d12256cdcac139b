import path from 'node:path'
import test from 'ava'
import { canRun } from '../helpers/basics.mjs'
import { Child } from '../helpers/child.mjs'

const MAIN = path.join(import.meta.dirname, 'main.mjs')
const withStrace = canRun(
  'sleep 9 & timeout 9 strace -e trace=none -p $! 2>&1 | { grep -m1 attached; found=$?; kill $!; exit $found; }',
)
  ? test
  : test.skip

async function passes(t, seeds, ...args) {
  const child = new Child(t, [process.execPath, MAIN, '1', String(seeds), ...args])
  await child.until(() => child.result, 150_000)
  t.is(child.stdout + child.stderr, `${seeds} of ${seeds} seeds passed\n`)
}

test.serial('random programs get events that replay to the disk', (t) => passes(t, 150))

for (const errno of ['EMFILE', 'ENOMEM', 'ESTALE']) {
  withStrace(`random programs lose nothing when system calls fail with ${errno}`, (t) => passes(t, 16, errno))
}
