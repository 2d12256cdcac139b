// Translates Wolf's events into the inotify flags that incron's tables use.
import { posix } from 'node:path'
import type { EventType, WatchEvent } from '../../../api/types.js'
import type { Log } from '../log.js'

import { entryAt, escapePath } from '../host/paths.js'
import { ARRIVAL_FLAGS, ARRIVALS, END, IN } from '../syntax/mask.js'
import { isInside } from '../../../shared/paths.js'
import type { Scope } from './shared-watcher.js'

/** What inotify said of an entry, or would have said had it been listening. */
export interface Change {
  /** One bit of `IN.ALL_EVENTS`, or IN_UNMOUNT. */
  flag: number
  path: string
  isDir: boolean
  /** When the engine saw it, in milliseconds since the epoch. */
  time: number
  /** It was found by comparing, or is left from the last run. */
  isInferred: boolean
  /** On IN_MOVED_TO: the former path, if it was watched. */
  from?: string
  /** The same change is also reported with these flags, so a rule that has one of them skips this one. */
  alsoReportedAs?: number
}

/** The types that cost the kernel something to report. It reports the coming and going of names in any case. */
const USES = new Map<EventType, number>([
  ['write', IN.MODIFY],
  ['permission', IN.ATTRIB],
  ['read', IN.ACCESS],
  ['open', IN.OPEN],
  ['close-write', IN.CLOSE_WRITE],
  ['close-read', IN.CLOSE_NOWRITE],
])

export function eventTypesFor(flags: number, settles: boolean): EventType[] {
  const wanted = settles ? flags & ~ARRIVALS : flags
  const uses = [...USES].filter(([, flag]) => wanted & flag).map(([type]) => type)
  return ['create', 'delete', 'move', ...uses, ...(settles ? (['complete'] as const) : [])]
}

function pathOf({ path, pathBytes }: WatchEvent): string {
  return pathBytes ? escapePath(pathBytes) : path
}

/** Turns the engine's events into inotify's. */
export class Translator {
  /** A hidden directory that has just been given a visible name, and whose contents the engine is now reporting. */
  #revealed: string | undefined
  /** What is older than this happened while wolfd was down. */
  readonly #downUntil: number
  /** The last path that went with its disk. The directory that the disk had covered comes next, and is not new. */
  #unmounted: string | undefined

  constructor(
    private readonly scope: Scope,
    private readonly flags: number,
    private readonly log: Log,
  ) {
    this.#downUntil = scope.state === undefined ? 0 : Date.now()
  }

  *changesIn(batch: readonly WatchEvent[]): Generator<Change> {
    const carriedOff = contentsMovedOut(batch)
    const unmounted = batch.findLast((event) => event.unmounted)
    if (unmounted)
      this.log(`warning: the disk that had ${unmounted.path} has gone; its files fire no job until it is back`)
    for (const event of batch) {
      if (carriedOff.has(event)) continue
      const changes = this.#translate(event)
      // With settle=, `complete` stands for all the ways in which a file arrives.
      const waits = this.scope.settle !== undefined && event.kind === 'file' && event.type !== 'complete'
      yield* waits ? changes.filter(({ flag }) => !(flag & ARRIVALS)) : changes
    }
  }

  #translate(event: WatchEvent): Change[] {
    const isInferred = Boolean(event.recovered || event.initial) || event.time < this.#downUntil
    const change = { path: pathOf(event), isDir: event.kind === 'dir', time: event.time, isInferred }
    if (event.type !== 'create' || !event.moved) this.#revealed = undefined
    const isUncovered = event.type === 'create' && event.recovered && change.path === this.#unmounted
    this.#unmounted = event.unmounted ? change.path : undefined
    if (isUncovered) return []
    if (event.unmounted) return change.path === this.scope.root ? [{ ...change, flag: END.UNMOUNT }] : []
    switch (event.type) {
      case 'complete':
        return ARRIVAL_FLAGS.map((flag, at) => ({
          ...change,
          flag,
          alsoReportedAs: ARRIVAL_FLAGS.slice(0, at).reduce((all: number, earlier) => all | earlier, 0),
        }))
      case 'create':
      case 'write':
        return this.#appearOrChange(event, { ...change, flag: event.type === 'create' ? IN.CREATE : IN.MODIFY })
      case 'delete':
        return [{ ...change, flag: event.moved ? IN.MOVED_FROM : IN.DELETE }]
      case 'move': {
        const from = event.oldPathBytes ? escapePath(event.oldPathBytes) : (event.oldPath ?? '')
        if (change.isDir && posix.basename(from).startsWith('.')) this.#revealed = change.path
        return [
          { ...change, flag: IN.MOVED_FROM, path: from },
          { ...change, flag: IN.MOVED_TO, from },
        ]
      }
      default:
        return [{ ...change, flag: USES.get(event.type) ?? 0 }]
    }
  }

  #appearOrChange({ kind, moved, recovered, initial }: WatchEvent, change: Change): Change[] {
    // The contents of a directory that was moved in were not moved themselves: they are files in a new directory.
    const isFound = recovered || initial || (this.#revealed !== undefined && isInside(this.#revealed, change.path))
    if (!isFound) return [moved ? { ...change, flag: IN.MOVED_TO } : change]
    const stats = this.flags & (IN.MODIFY | IN.MOVED_TO) ? entryAt(change.path) : undefined
    if (!stats) return [change]
    const isNew = change.flag === IN.CREATE || !(this.flags & IN.MODIFY)
    // A write leaves the two times equal, and so may a rename that follows it at once.
    const wasDown = initial || (isNew && Number(stats.ctimeMs) <= this.#downUntil)
    const mayBeRenamed = !moved && kind === 'file' && (wasDown || stats.ctimeNs !== stats.mtimeNs)
    return [
      change,
      ...(change.flag === IN.CREATE && kind === 'file' && stats.size > 0 ? [{ ...change, flag: IN.MODIFY }] : []),
      ...(mayBeRenamed ? [{ ...change, flag: IN.MOVED_TO, alsoReportedAs: change.flag | IN.CLOSE_WRITE }] : []),
    ]
  }
}

/** The engine reports all that a directory took with it, just before the directory itself. Inotify does not. */
function contentsMovedOut(batch: readonly WatchEvent[]): Set<WatchEvent> {
  const contents = new Set<WatchEvent>()
  let dir: string | undefined
  for (const event of batch.toReversed()) {
    if (event.type === 'close-write') continue
    if (event.type !== 'delete' || !event.moved) dir = undefined
    else if (dir !== undefined && isInside(dir, pathOf(event))) contents.add(event)
    else dir = event.kind === 'dir' ? pathOf(event) : undefined
  }
  return contents
}
