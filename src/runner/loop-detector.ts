import path from 'node:path'
import type { WatchEvent } from '../api/types.js'

/** In how many runs in a row a path must change, or a directory gain new names, before the command is suspected. */
const SUSPECT_RUNS = { path: 3, names: 5 }
/**
 * A change counts only if it comes at the same time in each run. Every save falls during the run of a server, and a person
 * who saves quickly can keep time for a few runs, so this many are needed of a change that comes early.
 */
const SUSPECT_QUICK_RUNS = 8
const QUICK = 2000
/** A file's time can be this many milliseconds behind the clock. */
const CLOCK_TICK = 10
const MAX_PATHS = 1000

export interface Loop {
  event: WatchEvent
  /** It is another name each time. */
  isNewName: boolean
}

/** `offset` is in milliseconds from the start of the run. */
interface Streak {
  runs: number
  offset: number
}

/** Notices a command that keeps changing a watched path, and so keeps triggering itself. */
export class LoopDetector {
  /** Up to the last run, and up to this one. */
  #former = new Map<string, Streak>()
  #streaks = new Map<string, Streak>()
  #startedAt = 0
  #endedAt = -Infinity
  /** Paths that have changed while no command ran, and so are edited by a person. */
  readonly #edited = new Set<string>()
  #loop: Loop | undefined

  /** Returns the loop that the last run was part of, if it was. `now` is on the clock of events. */
  started(now: number): Loop | undefined {
    const loop = this.#loop
    ;[this.#former, this.#streaks, this.#startedAt, this.#loop] = [this.#streaks, new Map(), now, undefined]
    return loop
  }

  ended(now: number): void {
    this.#endedAt = now
  }

  /** Whether the last run wrote this file, though it is complete only now. */
  isLateOutput({ type, mtime = Infinity }: WatchEvent): boolean {
    return type === 'complete' && mtime >= this.#startedAt - CLOCK_TICK && mtime <= this.#endedAt
  }

  /** Notes changes that were made while the command had a process. With `isServer` the command always runs, so such a change may well be a save. */
  noteDuring(events: readonly WatchEvent[], isServer: boolean): void {
    for (const event of events.slice(0, MAX_PATHS)) {
      const offset = event.time - this.#startedAt
      const mayBeSave = (isServer && offset < QUICK) || this.isEdited(event)
      if (this.#extend(event.path, offset) >= (mayBeSave ? SUSPECT_QUICK_RUNS : SUSPECT_RUNS.path)) {
        if (!this.#loop || this.#loop.isNewName) this.#loop = { event, isNewName: false }
      } else if (event.type === 'create') {
        // No path ends in a slash.
        const runs = this.#extend(`${path.dirname(event.path)}/`, offset)
        if (runs >= (mayBeSave ? SUSPECT_QUICK_RUNS : SUSPECT_RUNS.names)) this.#loop ??= { event, isNewName: true }
      }
    }
  }

  noteBetween(events: readonly WatchEvent[]): void {
    for (const event of events.slice(0, MAX_PATHS)) {
      if (this.#edited.size >= MAX_PATHS) this.#edited.delete(this.#edited.values().next().value!)
      this.#edited.add(event.path)
    }
  }

  isEdited(event: WatchEvent): boolean {
    return this.#edited.has(event.path)
  }

  #extend(key: string, offset: number): number {
    const known = this.#streaks.get(key)
    if (known || this.#streaks.size >= MAX_PATHS) return known?.runs ?? 0
    const former = this.#former.get(key)
    const isOnTime = former !== undefined && Math.abs(offset - former.offset) < 250 + offset / 10
    const runs = isOnTime ? former.runs + 1 : 1
    this.#streaks.set(key, { runs, offset })
    return runs
  }
}
