import type { WatchEvent } from '../types.js'

/** How many runs in a row a path must change in before the command is suspected. */
const SUSPECT_RUNS = 3
/** A file's event can come this many milliseconds after the write, so after the command's end. */
const SLACK = 25
/** Every save falls during the run of a server. A change this long after the start is taken for a person's. */
const SERVER_START_TIME = 2000
const MOST_PATHS = 1000

/** Notices a command that keeps changing a watched path, and so keeps triggering itself. */
export class LoopDetector {
  /** In how many runs in a row each path changed, up to the last run and up to this one. */
  #former = new Map<string, number>()
  #streaks = new Map<string, number>()
  #run = { from: Infinity, to: Infinity }
  #hasWarned = false

  constructor(private readonly isServer: boolean) {}

  started(now: number): void {
    this.#former = this.#streaks
    this.#streaks = new Map()
    this.#run = { from: now, to: this.isServer ? now + SERVER_START_TIME : Infinity }
  }

  ended(now: number): void {
    this.#run.to = Math.min(this.#run.to, now + SLACK)
  }

  /** Returns the path to warn of, the first time that there is one. */
  culprit(events: readonly WatchEvent[]): string | undefined {
    for (const { path, time } of events.slice(0, this.#hasWarned ? 0 : MOST_PATHS)) {
      if (time < this.#run.from || time > this.#run.to || this.#streaks.size >= MOST_PATHS) continue
      const streak = (this.#former.get(path) ?? 0) + 1
      this.#streaks.set(path, streak)
      this.#hasWarned = streak >= SUSPECT_RUNS
      if (this.#hasWarned) return path
    }
    return undefined
  }
}
