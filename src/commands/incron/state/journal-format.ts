// The format of a journal: one JSON value on each line. docs/tables.md describes it.

import { UserError } from '../errors.js'
import type { Trigger } from '../events/matcher.js'
import type { KnownRule } from './rule-identity.js'
import type { StartedProcess } from '../jobs/surviving-process.js'

const VERSION = 1

export interface SavedJob {
  rule: string
  trigger: Trigger
  process?: StartedProcess | undefined
  failure?: string | undefined
}

export interface Contents {
  rules: KnownRule[]
  /** Those that have not ended, by their numbers, the oldest first. */
  jobs: Map<number, SavedJob>
}

export function addedLine(number: number, { rule, trigger: { flag, isDir, dir, name } }: SavedJob): string {
  return `${JSON.stringify([number, rule, flag, isDir, dir, name])}\n`
}

/** How far a job has come. It takes the place of any earlier such line. */
export function progressLine(number: number, { process, failure }: SavedJob): string {
  return `${JSON.stringify({ job: number, ...process, failure })}\n`
}

export function endedLine(number: number): string {
  return `${number}\n`
}

export function encode({ rules, jobs }: Contents): string {
  const lines = Array.from(
    jobs,
    ([number, job]) => addedLine(number, job) + (job.process || job.failure ? progressLine(number, job) : ''),
  )
  return `${JSON.stringify({ version: VERSION, rules })}\n${lines.join('')}`
}

/** Reads all that can be read. A last line that a crash has cut off is no damage. */
export function decode(text: string): Contents & { damaged: number } {
  const [first, ...records] = text.split('\n').slice(0, -1).map(parse)
  const { version, rules } = Object(first) as { version?: unknown; rules?: unknown }
  if (typeof version === 'number' && version > VERSION)
    throw new UserError('a newer wolfd wrote it; upgrade, or remove it')
  const hasRules = Array.isArray(rules) && rules.every(isKnownRule)
  const contents = {
    rules: hasRules ? rules : [],
    jobs: new Map<number, SavedJob>(),
    damaged: Number(!hasRules && text !== ''),
  }
  for (const record of records) {
    if (typeof record === 'number') contents.jobs.delete(record)
    else if (isAdded(record)) {
      const [number, rule, flag, isDir, dir, name] = record
      contents.jobs.set(number, { rule, trigger: { flag, isDir, dir, name, time: 0, isInferred: true } })
    } else if (!applyProgress(record, contents.jobs)) contents.damaged++
  }
  return contents
}

function applyProgress(record: unknown, jobs: Map<number, SavedJob>): boolean {
  const { job: number, pid, time, failure } = Object(record) as Record<string, unknown>
  const job = typeof number === 'number' ? jobs.get(number) : undefined
  if (!job) return false
  job.process = typeof pid === 'number' && typeof time === 'number' ? { pid, time } : undefined
  job.failure = typeof failure === 'string' ? failure : undefined
  return true
}

function parse(line: string): unknown {
  try {
    return JSON.parse(line)
  } catch {
    return undefined
  }
}

function isKnownRule(value: unknown): value is KnownRule {
  const { id, watch, script } = Object(value) as Record<string, unknown>
  return [id, watch, script].every((it) => typeof it === 'string' && /^[\da-f]{16}$/.test(it))
}

function isAdded(value: unknown): value is [number, string, number, boolean, string, string] {
  return Array.isArray(value) && value.map((it) => typeof it).join() === 'number,string,number,boolean,string,string'
}
