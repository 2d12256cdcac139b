// Translates Wolf's events into the inotify flags that incron's tables use.
import { posix } from 'node:path'
import type { EventType, WatchEvent } from '../../../api/types.js'
import { unmountTest } from '../host/mounts.js'
import { entryAt, escapePath } from '../host/paths.js'
import { END, IN } from '../syntax/mask.js'
import { isInside } from '../../../shared/paths.js'

/** What inotify said of an entry, or would have said had it been listening. */
export interface Change {
  /** One bit of `IN.ALL_EVENTS`, or IN_UNMOUNT. */
  flag: number
  path: string
  isDir: boolean
  /** When the engine saw it, in milliseconds since the epoch. */
  time: number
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

export function eventTypesFor(flags: number): EventType[] {
  return ['create', 'delete', 'move', ...[...USES].filter(([, flag]) => flags & flag).map(([type]) => type)]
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
  #isUnmounted: (() => boolean) | undefined

  constructor(
    private readonly root: string,
    private readonly flags: number,
    hasState: boolean,
  ) {
    this.#downUntil = hasState ? Date.now() : 0
    if (flags & END.UNMOUNT) this.#isUnmounted = unmountTest(root)
  }

  *changesIn(batch: readonly WatchEvent[]): Generator<Change> {
    const carriedOff = contentsMovedOut(batch)
    for (const event of batch) if (!carriedOff.has(event)) yield* this.#translate(event)
  }

  #translate(event: WatchEvent): Change[] {
    const change = { path: pathOf(event), isDir: event.kind === 'dir', time: event.time }
    if (event.type !== 'create' || !event.moved) this.#revealed = undefined
    if (this.#isUnmounted && change.path === this.root) {
      if (event.type === 'create') this.#isUnmounted = unmountTest(this.root)
      if (event.type === 'delete' && this.#isUnmounted()) {
        return [
          { ...change, flag: END.UNMOUNT },
          { ...change, flag: IN.DELETE },
        ]
      }
    }
    switch (event.type) {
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

  #appearOrChange({ kind, moved, recovered }: WatchEvent, change: Change): Change[] {
    // The contents of a directory that was moved in were not moved themselves: they are files in a new directory.
    const isFound = recovered || (this.#revealed !== undefined && isInside(this.#revealed, change.path))
    if (!isFound) return [moved ? { ...change, flag: IN.MOVED_TO } : change]
    const stats = this.flags & (IN.MODIFY | IN.MOVED_TO) ? entryAt(change.path) : undefined
    if (!stats) return [change]
    const isNew = change.flag === IN.CREATE || !(this.flags & IN.MODIFY)
    // A write leaves the two times equal, and so may a rename that follows it at once.
    const wasDown = isNew && Number(stats.ctimeMs) <= this.#downUntil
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
