// A job from its event to its end, and what `wolfd --status` shows of rules and jobs.
import { fileOf, type Trigger } from '../events/matcher.js'
import { describeFlag } from '../syntax/mask.js'
import type { StartedProcess } from './surviving-process.js'

export interface Job {
  readonly trigger: Trigger
  /** Its number in the journal, if there is one. */
  readonly number: number | undefined
  /** `held` waits for a writer to close its file. */
  phase: 'queued' | 'held' | 'running' | 'failed'
  /** The job's process. On a queued job, it is one that the last wolfd started, and that may still be running. */
  process?: StartedProcess | undefined
  failure?: string | undefined
}

export interface JobStatus {
  file: string
  event: string
  pid?: number | undefined
  /** Why it has failed, or what it waits for. */
  reason?: string | undefined
}

export interface RuleStatus {
  table: string
  line: number
  user?: string
  path: string
  mask: string
  command: string
  /** Why it is not watching. */
  problem?: string | undefined
  queued: JobStatus[]
  running: JobStatus[]
  failed: JobStatus[]
}

export function statusOf({ trigger, phase, process, failure }: Job): JobStatus {
  return {
    file: fileOf(trigger),
    event: describeFlag(trigger.flag, trigger.isDir).text,
    pid: process?.pid,
    reason: phase === 'held' ? 'a writer has it open' : failure,
  }
}
