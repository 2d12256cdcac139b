import { setTimeout as sleep } from 'node:timers/promises'
import type { Log } from '../log.js'
import { attempt, UserError } from '../errors.js'
import { holderOf, tableLocks } from './pid-lock.js'

const POLL_DELAY = 25
const TIMEOUT = 10_000

function holdersOf(locks: readonly string[]): number[] {
  return [...new Set(locks.flatMap((lock) => holderOf(lock) ?? []))]
}

/** Stops the holders of the locks. With `orTheOnlyOne` and no holder, it stops a wolfd that runs tables by name. */
export async function stopRunning(wanted: readonly string[], orTheOnlyOne: boolean, log: Log): Promise<void> {
  const isOther = orTheOnlyOne && holdersOf(wanted).length === 0
  const locks = isOther ? tableLocks() : wanted
  const pids = holdersOf(locks)
  if (pids.length === 0) throw new UserError('not running; give -k the same files and -f that wolfd was started with')
  if (isOther && pids.length > 1)
    throw new UserError(`processes ${pids.join(', ')} are running; give -k the table of one`)
  for (const pid of pids) attempt(`stop process ${pid}`, () => process.kill(pid, 'SIGTERM'))
  const deadline = performance.now() + TIMEOUT
  while (holdersOf(locks).some((pid) => pids.includes(pid))) {
    if (performance.now() > deadline) return log('it stops when its jobs have finished; a second -k ends them')
    await sleep(POLL_DELAY)
  }
}
