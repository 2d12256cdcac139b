// The two wordings of the status lines: long ones that programs may read, and short ones for a person at a terminal.
import type { Exit } from '../process/launch.js'
import type { PendingChanges } from './pending-changes.js'

/** Why the command is being stopped. */
export type Purpose = { next: 'restart'; changes: PendingChanges } | { next: 'exit' | 'wait' | 'timeout' }

/** What caused a run: changes, or with none of those, the `reason`. */
export interface Cause {
  changes: PendingChanges
  reason: 'start' | 'again'
  /** Whether a line on the screen has already said that the command is restarting. */
  isAnnounced: boolean
}

/** A method that returns undefined has no line for the occasion. */
export interface Wording {
  prefix(command: string): string
  started(cause: Cause): string | undefined
  restarting(changes: PendingChanges): string | undefined
  slowStop(signal: string, purpose: Purpose): string
  ended(cause: Cause, exit: Exit, seconds: string, purpose: Purpose | undefined): string | undefined
}

const others = ({ count }: PendingChanges): string => (count > 1 ? ` and ${count - 1} more` : '')

function eventOf(changes: PendingChanges): string | undefined {
  return changes.first && `${changes.first.type} '${changes.first.path}'${others(changes)}`
}

function describePurpose(purpose: Purpose): string {
  if (purpose.next !== 'restart') return { exit: ', to exit', wait: '', timeout: ', as it has timed out' }[purpose.next]
  const event = eventOf(purpose.changes)
  return `, to restart${event ? ` for ${event}` : ''}`
}

export const LONG_WORDING: Wording = {
  prefix: (command) => `${command}:`,
  started: ({ changes, reason }) => `${eventOf(changes) ?? reason}: running`,
  restarting: () => undefined,
  slowStop: (signal, purpose) => `waiting for the command to stop on ${signal}${describePurpose(purpose)}`,
  ended({ changes, reason }, exit, seconds, purpose) {
    const trigger = eventOf(changes) ?? reason
    if (purpose?.next === 'timeout') return `${trigger}: timed out after ${seconds}`
    if (purpose)
      return `${trigger}: stopped after ${seconds}${purpose.next === 'restart' ? describePurpose(purpose) : ''}`
    return `${trigger}: ${'signal' in exit ? `killed by ${exit.signal}` : `exited with status ${exit.status}`} after ${seconds}`
  },
}

function changed(changes: PendingChanges): string {
  return changes.first ? `${changes.first.path}${others(changes)} changed, ` : ''
}

export const SHORT_WORDING: Wording = {
  prefix: (command) => `[${command}]`,
  started({ changes, reason, isAnnounced }) {
    if (isAnnounced) return undefined
    if (changes.first) return `${changed(changes)}running`
    return reason === 'again' ? 'running again' : undefined
  },
  restarting: (changes) => `${changed(changes)}restarting`,
  slowStop: (signal) => `waiting for the command to stop on ${signal}`,
  ended(_, exit, seconds, purpose) {
    if (purpose?.next === 'restart') return undefined
    if (purpose) return `${purpose.next === 'timeout' ? 'timed out' : 'stopped'} (${seconds})`
    if ('signal' in exit) return `failed, killed by ${exit.signal} (${seconds})`
    return exit.status === 0 ? `ok (${seconds})` : `failed, status ${exit.status} (${seconds})`
  },
}
