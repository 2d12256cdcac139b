// Finds a wolfd that is already running, and stops it.
import { setTimeout as sleep } from 'node:timers/promises'
import type { Log } from '../log.js'
import { attempt, UserError } from '../errors.js'
import { holderOf, tableLocks } from './pid-lock.js'

const POLL_DELAY = 25
const TIMEOUT = 10_000

function holdersOf(locks: readonly string[]): number[] {
  return [...new Set(locks.flatMap((lock) => holderOf(lock) ?? []))]
}

/** Those of `wanted` that are held. If none is, `orTheOnlyOne` gives the locks of the only wolfd that was given files. */
export function heldLocks(wanted: readonly string[], orTheOnlyOne: boolean, flag: string): string[] {
  const isOther = orTheOnlyOne && holdersOf(wanted).length === 0
  const locks = isOther ? tableLocks() : wanted
  const pids = holdersOf(locks)
  if (pids.length === 0)
    throw new UserError(`not running; if it should be, give ${flag} the same files and -f that wolfd was started with`)
  if (pids.length > 1 && (isOther || flag !== '-k'))
    throw new UserError(`processes ${pids.join(', ')} are running; give ${flag} the table of one`)
  return locks.filter((lock) => holderOf(lock) !== undefined)
}

export async function stopRunning(locks: readonly string[], log: Log): Promise<void> {
  const pids = holdersOf(locks)
  for (const pid of pids) attempt(`stop process ${pid}`, () => process.kill(pid, 'SIGTERM'))
  const deadline = performance.now() + TIMEOUT
  while (holdersOf(locks).some((pid) => pids.includes(pid))) {
    if (performance.now() > deadline) return log('it stops when its jobs have finished; a second -k ends them')
    await sleep(POLL_DELAY)
  }
}
