// Recognises a job that is still running although the wolfd that started it has crashed.
import fs from 'node:fs'
import os from 'node:os'
import { tryOrUndefined } from '../host/paths.js'

export interface StartedProcess {
  pid: number
  /** When it started, in milliseconds since the epoch. */
  time: number
}

/** /proc gives times in units of USER_HZ, which is 100 on every platform that Node supports. */
const MS_PER_TICK = 10
/** A process with the same id that started further from the recorded time is another one. */
const TOLERANCE = 5000

export function isRunning({ pid, time }: StartedProcess): boolean {
  const stat = tryOrUndefined(() => fs.readFileSync(`/proc/${pid}/stat`, 'latin1')) ?? ''
  // The fields after the command's name, which may itself have spaces and brackets. See proc_pid_stat(5).
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ')
  const [state, session, ticks] = [fields[0], Number(fields[3]), Number(fields[19])]
  const startedAt = Date.now() - os.uptime() * 1000 + ticks * MS_PER_TICK
  return state !== 'Z' && session === pid && Math.abs(startedAt - time) < TOLERANCE
}
