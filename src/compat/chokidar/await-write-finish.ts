import fs, { type Stats } from 'node:fs'
import type { Entry } from '../../index.js'
import { DeadlineTimer, now } from '../timers.js'
import type { Emit } from './coalesce-events.js'
import { locationOf } from './stats.js'
import type { AWF, ChangeName } from './types.js'

interface Writing {
  readonly name: ChangeName
  readonly entry: Entry
  readonly deadline: DeadlineTimer
  stats: Stats | undefined
  changedAt: number
}

/**
 * The option `awaitWriteFinish`. It goes by size and time alone, as chokidar does: Wolf's own `complete` would wait
 * for ever on a log whose writer keeps it open.
 */
export class WriteFinish {
  readonly #writing = new Map<string, Writing>()

  constructor(
    private readonly settings: AWF,
    private readonly emitChange: Emit,
  ) {}

  take(name: ChangeName, entry: Entry, stats?: Stats): void {
    const writing = this.#writing.get(entry.path)
    if (name === 'add' || name === 'change') {
      if (writing) Object.assign(writing, { stats, changedAt: now() })
      else this.#begin(name, entry, stats)
      return
    }
    if (writing) this.#end(writing)
    // A file that was never finished has had no `add`, so it gets no `unlink`.
    if (writing?.name !== 'add') this.emitChange(name, entry, stats)
  }

  /** Forgets the paths that are no longer watched. */
  keep(isWanted: (entry: Entry) => boolean): void {
    for (const writing of this.#writing.values()) if (!isWanted(writing.entry)) this.#end(writing)
  }

  #begin(name: ChangeName, entry: Entry, stats: Stats | undefined): void {
    const writing: Writing = {
      name,
      entry,
      stats,
      changedAt: now(),
      deadline: new DeadlineTimer(() => this.#look(writing)),
    }
    this.#writing.set(entry.path, writing)
    writing.deadline.fireBy(now() + this.settings.pollInterval)
  }

  #end({ entry, deadline }: Writing): void {
    deadline.stop()
    this.#writing.delete(entry.path)
  }

  #look(writing: Writing): void {
    const { name, entry, stats: last } = writing
    const look = last?.isSymbolicLink() ? fs.lstat : fs.stat
    look(locationOf(entry), (error, stats?: Stats) => {
      if (this.#writing.get(entry.path) !== writing) return
      // Its `unlink` is on the way, or it will be back.
      const isGone = error?.code === 'ENOENT' || error?.code === 'ENOTDIR'
      if (isGone || stats?.size !== last?.size || stats?.mtimeMs !== last?.mtimeMs) writing.changedAt = now()
      writing.stats = stats
      const { pollInterval, stabilityThreshold } = this.settings
      if (isGone || now() - writing.changedAt < stabilityThreshold) return writing.deadline.fireBy(now() + pollInterval)
      this.#end(writing)
      this.emitChange(name, entry, stats)
    })
  }
}
