// Runs random programs against the JavaScript API: `node main.mjs FIRST_SEED COUNT [ERRNO]`. With an error name such as
// ENOMEM, strace makes some of this process's file system calls fail with it.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { runSeed } from './program.mjs'

const AT_ONCE = 8
const WARM_UP_SEEDS = 30
const FAILING_CALLS = 'statx,openat,getdents64,fstatfs,readlinkat,inotify_add_watch'

const [first, count] = process.argv.slice(2, 4).map(Number)
const errno = process.argv[4]

async function runSeeds(from, to, hasFailingCalls) {
  const failures = []
  let next = from
  const work = async () => {
    while (next < to) failures.push(await runSeed(next++, hasFailingCalls))
  }
  await Promise.all(Array.from({ length: AT_ONCE }, work))
  return failures.filter(Boolean)
}

async function startFailingCalls() {
  // Wolf loads some of its modules late, and Node does not try a failed load again.
  await runSeeds(1, 1 + WARM_UP_SEEDS, false)
  const inject = `inject=${FAILING_CALLS}:error=${errno}:when=20+101`
  const strace = spawn('strace', [
    '-f',
    '-o',
    '/dev/null',
    '-e',
    `trace=${FAILING_CALLS}`,
    '-e',
    inject,
    '-p',
    process.pid,
  ])
  const [message] = await once(strace.stderr, 'data')
  if (!String(message).includes('attached')) throw new Error(String(message))
  strace.stderr.resume()
  return strace
}

const strace = errno && (await startFailingCalls())
const failures = await runSeeds(first, first + count, Boolean(errno))
strace?.kill()
for (const failure of failures) console.log(`${failure}\n`)
console.log(`${count - failures.length} of ${count} seeds passed`)
process.exitCode = failures.length === 0 ? 0 : 1
