// Turns the engine's events, which report each step, into chokidar's, which report what a `stat` finds afterwards.
import fs, { type Stats } from 'node:fs'
import path from 'node:path'
import type { Entry, EntryKind, WatchEvent } from '../../index.js'
import { now, SharedDeadlineTimer } from '../timers.js'
import { millis } from './options.js'
import { examine, locationOf, stampOf, statsOf } from './stats.js'
import type { ChangeName, FSWInstanceOptions } from './types.js'
import { ancestors } from '../../shared/paths.js'

/** A little more than the longest tick of the clock that stamps files, in ms. A path is held until quiet for this long. */
const TICK = process.platform === 'win32' ? 17 : 11
/** The longest hold of a file that keeps changing or is still empty, and the shortest time between two of its events. */
const TIMEOUT = 50
/** How often a removal is put off because the entry is back. No event comes if only its name's case has changed. */
const RECHECKS = 8
/** Each look at the disk blocks, so the event loop gets a turn after this many. */
export const STATS_PER_TURN = 1000

export type Step = Entry & Pick<WatchEvent, 'type' | 'initial'>
export type Emit = (name: ChangeName, entry: Entry, stats?: Stats) => void

/** One path that the listeners may be behind on. */
interface Held {
  entry: Entry
  /** What the listeners think it is. To them a link is a file. */
  was: 'file' | 'dir' | undefined
  /** What the engine last said it is. */
  is: EntryKind | undefined
  isWritten: boolean
  isInitial: boolean
  /** When the events began that are now held. */
  since: number
  rechecks: number
  due: number
}

/** A file's last `add` or `change`. Without a stamp if a later write could leave the same one. */
interface LastEmitted {
  time: number
  stamp: string | undefined
}

/** Whether a change of attributes may have set the file's time, as `touch` does. This is chokidar's rule too. */
function mayBeTouched({ atimeMs, mtimeMs, ctimeMs }: Stats): boolean {
  return atimeMs <= mtimeMs || mtimeMs === ctimeMs
}

/** Holds each path for a moment, and emits its net change. Parents are added first and removed last. */
export class EventCoalescer {
  /** In the order in which they came or went. */
  readonly #held = new Map<string, Held>()
  /** What the engine knows and chokidar leaves out: unreadable files, and links that lead nowhere. */
  readonly #withheld = new Map<string, Held>()
  /** Oldest first. An event may still be on its way for a write that these have covered. */
  readonly #lastEmitted = new Map<string, LastEmitted>()
  /**
   * chokidar's watchers share one `fs.watch` for each path, so a program that has several gets their events together.
   */
  readonly #deadline = new SharedDeadlineTimer(() => this.#releaseDue())
  readonly #unlinkDelay: number
  readonly #memory: number

  constructor(
    private readonly options: FSWInstanceOptions,
    private readonly emitChange: Emit,
    private readonly isIgnored: (entry: Entry) => boolean,
  ) {
    const { atomic, usePolling, interval } = options
    this.#unlinkDelay = typeof atomic === 'number' ? millis(atomic, 0) : atomic ? 100 : 0
    this.#memory = 1000 + (usePolling ? 2 * interval : 0)
  }

  /** Whether the engine knows an entry for which no `add` or `addDir` has been emitted. */
  isUnreported({ path: full, kind }: Entry): boolean {
    const held = this.#held.get(full) ?? this.#withheld.get(full)
    return held ? held.was === undefined : this.#leadsNowhere(kind)
  }

  take(event: Step): void {
    const { type, kind, path: full } = event
    const isComingOrGoing = type === 'create' || type === 'delete'
    if (this.#leadsNowhere(kind) || (kind === 'dir' && !isComingOrGoing)) return
    const known = this.#held.get(full) ?? this.#withheld.get(full)
    if (known && event.initial) return
    // Polling reports a new mtime as a write.
    if (!known && type === 'permission' && this.options.usePolling) return
    const time = now()
    const was = type === 'create' ? undefined : kind === 'dir' ? 'dir' : 'file'
    const held = known ?? {
      entry: event,
      was,
      is: kind,
      isWritten: false,
      isInitial: false,
      since: time,
      rechecks: 0,
      due: time,
    }
    if (event.initial) return this.#release(Object.assign(held, { isInitial: true }), time)

    if (this.#withheld.delete(full) || (isComingOrGoing && held.was !== 'file')) held.since = time
    if (isComingOrGoing) this.#held.delete(full)
    if (type === 'delete') held.rechecks = RECHECKS
    held.entry = event
    held.is = type === 'delete' ? undefined : kind
    held.isWritten ||= type !== 'permission'
    if (held.is) this.#hold(held, Math.min(time + TICK, Math.max(held.since + TIMEOUT, time)))
    else if (held.was) this.#hold(held, time + this.#delayOf(held.was))
  }

  /** Forgets the paths that are no longer watched. */
  keep(isWanted: (entry: Entry) => boolean): void {
    for (const map of [this.#held, this.#withheld]) {
      for (const [full, { entry }] of map) if (!isWanted(entry)) map.delete(full)
    }
  }

  stop(): void {
    this.#deadline.stop()
    for (const map of [this.#held, this.#withheld, this.#lastEmitted]) map.clear()
  }

  /** The engine calls a link a link only while it cannot be followed. */
  #leadsNowhere(kind: EntryKind): boolean {
    return kind === 'symlink' && this.options.followSymlinks
  }

  /** For how long an entry that is gone may come back, and count as changed. */
  #delayOf(was: Held['was']): number {
    return Math.max(was === 'dir' ? 0 : this.#unlinkDelay, 3 * TICK)
  }

  #hold(held: Held, due: number): void {
    held.due = due
    this.#held.set(held.entry.path, held)
    this.#deadline.fireBy(due)
  }

  #isDue(held: Held, time: number): boolean {
    const { entry, was, is, due } = held
    if (is || due === -Infinity) return due <= time
    // Removals that are nearly due go along, so that those of one `rm` come together.
    const horizon = time + Math.min(this.#delayOf(was) / 3, TIMEOUT)
    if (due > horizon) return false
    const stats = held.rechecks-- > 0 ? statsOf(locationOf(entry), this.options.followSymlinks) : undefined
    const isBack = stats?.isDirectory() === (was === 'dir')
    held.due = isBack ? horizon + TIMEOUT : -Infinity
    return !isBack
  }

  #releaseDue(): void {
    const time = now()
    const leaving = new Set<string>()
    for (const [full, held] of this.#held)
      if (held.was === 'dir' && held.is !== 'dir' && this.#isDue(held, time)) leaving.add(full)
    const isLeftBehind = (full: string): boolean =>
      leaving.size > 0 && [...ancestors(full)].some((above) => leaving.has(above))
    let [looks, next, hasNew] = [0, Infinity, false]
    for (const [full, held] of this.#held) {
      if (looks === STATS_PER_TURN) return this.#deadline.fireBy(time)
      if (!this.#isDue(held, time) && !isLeftBehind(full)) next = Math.min(next, held.due)
      else {
        looks++
        hasNew ||= held.was === undefined
        this.#release(held, time)
      }
    }
    if (hasNew) this.#reviveLinks(time)
    for (const [full, lastEmitted] of this.#lastEmitted) {
      if (lastEmitted.time + this.#memory > time)
        return this.#deadline.fireBy(Math.min(next, lastEmitted.time + 2 * this.#memory))
      this.#lastEmitted.delete(full)
    }
    this.#deadline.fireBy(next)
  }

  /** A link that is not followed has no event when its target comes. */
  #reviveLinks(time: number): void {
    for (const [full, held] of this.#withheld) {
      if (held.is === 'symlink' && !this.#dangles(held) && this.#withheld.delete(full)) this.#hold(held, time)
    }
  }

  #dangles({ is, entry }: Held): boolean {
    return is === 'symlink' && entry.path !== entry.root && !fs.existsSync(locationOf(entry))
  }

  #release(held: Held, time: number): void {
    const { entry, is } = held
    if (!is) return this.#emitRemoval(held)
    const stats = examine(locationOf(entry), this.options.followSymlinks || is === 'dir')
    const parent = this.#held.size > 0 ? this.#held.get(path.dirname(entry.path)) : undefined
    // The disk is ahead of the events. More will come, unless it changes back before the next poll.
    if (stats === 'gone' || (stats && stats.isDirectory() !== (is === 'dir'))) return this.#hold(held, time + TIMEOUT)
    if (parent && parent !== held && parent.was !== 'dir') return this.#hold(held, Math.max(parent.due, time + 1))
    const due = stats && is !== 'dir' && !held.isInitial ? this.#settledAt(held, stats, time) : time
    if (due > time) return this.#hold(held, due)

    if (held.was && (held.was === 'dir') !== (is === 'dir')) this.#emitRemoval(held)
    this.#held.delete(entry.path)
    if (is !== 'dir') this.#emitFileEvent(held, stats, time)
    else if (!held.was) this.emitChange('addDir', entry, stats)
  }

  /** A file that is empty or was stamped just now is likely in the middle of a save. */
  #settledAt({ entry, since, was }: Held, stats: Stats, time: number): number {
    const wait = stats.size === 0 ? TIMEOUT : Math.max(0, stats.ctimeMs + TICK - Date.now())
    const last = was ? this.#lastEmitted.get(entry.path)?.time : undefined
    return Math.max(Math.min(time + wait, since + TIMEOUT), (last ?? -Infinity) + TIMEOUT)
  }

  #emitRemoval(held: Held): void {
    const name = held.was === 'dir' ? 'unlinkDir' : 'unlink'
    held.was = undefined
    this.#held.delete(held.entry.path)
    this.#lastEmitted.delete(held.entry.path)
    this.emitChange(name, held.entry)
  }

  #emitFileEvent(held: Held, stats: Stats | undefined, time: number): void {
    const { entry, was } = held
    if (!was && this.#isLeftOut(held, stats)) return void this.#withheld.set(entry.path, { ...held, isInitial: false })
    if (stats && !held.isInitial) {
      const stamp = stampOf(stats)
      if (was && (this.#lastEmitted.get(entry.path)?.stamp === stamp || !(held.isWritten || mayBeTouched(stats))))
        return
      // Some file systems count in whole seconds.
      const isReliable = stats.ctimeMs + TICK <= Date.now() && stats.mtimeMs % 1000 !== 0
      this.#lastEmitted.delete(entry.path)
      this.#lastEmitted.set(entry.path, { time, stamp: isReliable ? stamp : undefined })
    }
    this.emitChange(was ? 'change' : 'add', entry, stats)
  }

  #isLeftOut(held: Held, stats: Stats | undefined): boolean {
    const isUnreadable = stats !== undefined && (stats.mode & 0o400) === 0
    if (isUnreadable && !this.options.ignorePermissionErrors && held.entry.path !== held.entry.root) return true
    // When the engine asked, the file may have been empty or gone.
    return this.#dangles(held) || (!held.isInitial && this.isIgnored(held.entry))
  }
}
