import { posix } from 'node:path'
import type { EventType, WatchEvent } from '../../types.js'
import { bytesOf, isBelow, type Bytes } from '../bytes.js'
import { IN } from '../syntax/mask.js'
import type { Change } from './change.js'
import type { Closes } from './closes.js'
import { entriesOf, entryAt } from './disk.js'

const PLAIN_FLAGS: Partial<Record<EventType, number>> = {
  permission: IN.ATTRIB,
  read: IN.ACCESS,
  open: IN.OPEN,
  'close-read': IN.CLOSE_NOWRITE,
}

function pathOf(event: WatchEvent): Bytes {
  return event.pathBytes?.toString('latin1') ?? bytesOf(event.path)
}

/** Turns the engine's events into inotify's. */
export class Translator {
  /** A hidden directory that has just been given a visible name, and whose contents the engine is now reporting. */
  #revealed: Bytes | undefined

  constructor(
    private readonly tell: (change: Change) => void,
    private readonly closes: Closes,
    /** Whether the backend reports closes at all. */
    private readonly hearsCloses: boolean,
  ) {}

  /** Translates one event at each step, so that the caller can pause between two. */
  *steps(batch: readonly WatchEvent[]): Generator<void> {
    const carriedOff = contentsMovedOut(batch)
    for (const event of batch) {
      if (carriedOff.has(event)) this.closes.gone(pathOf(event))
      else this.#translate(event)
      yield
    }
  }

  #translate(event: WatchEvent): void {
    const change = { path: pathOf(event), isDir: event.kind === 'dir', time: event.time }
    const { path, isDir, time } = change
    if (event.type !== 'create' || !event.moved) this.#revealed = undefined
    switch (event.type) {
      case 'create':
      case 'write':
        return this.#appearOrChange(event, { ...change, flag: event.type === 'create' ? IN.CREATE : IN.MODIFY })
      case 'close-write':
        if (this.closes.heardClose(path)) this.tell({ ...change, flag: IN.CLOSE_WRITE })
        return
      case 'delete':
        this.closes.gone(path)
        return this.tell({ ...change, flag: event.moved ? IN.MOVED_FROM : IN.DELETE })
      case 'move': {
        const from = event.oldPathBytes?.toString('latin1') ?? bytesOf(event.oldPath ?? '')
        if (isDir && posix.basename(from).startsWith('.')) this.#revealed = path
        this.closes.moved(from, path, isDir)
        this.tell({ flag: IN.MOVED_FROM, path: from, isDir, time })
        this.tell({ ...change, flag: IN.MOVED_TO, from })
        // Two roots that share a watcher must fare as if each had its own, to which all of this would be new.
        if (isDir && event.oldRoot !== undefined) this.#findContents(path, time)
        return
      }
      default:
        return this.tell({ ...change, flag: PLAIN_FLAGS[event.type] ?? 0 })
    }
  }

  #findContents(top: Bytes, time: number): void {
    const dirs = [top]
    for (const dir of dirs) {
      for (const path of entriesOf(dir)) {
        const stats = entryAt(path)
        const kind = stats?.isDirectory() ? 'dir' : stats?.isSymbolicLink() ? 'symlink' : 'file'
        if (kind === 'dir') dirs.push(path)
        const change = { flag: IN.CREATE, path, isDir: kind === 'dir', time }
        this.#appearOrChange({ kind, moved: true, recovered: true }, change)
      }
    }
  }

  #appearOrChange(event: Pick<WatchEvent, 'kind' | 'moved' | 'recovered'>, change: Change): void {
    const { path, time, flag } = change
    // The contents of a directory that was moved in were not moved themselves: they are files in a new directory.
    const isFound = event.recovered || (this.#revealed !== undefined && isBelow(path, this.#revealed))
    if (event.moved && !isFound) {
      this.closes.arrived(path)
      return this.tell({ ...change, flag: IN.MOVED_TO })
    }
    if (event.kind !== 'file') return this.tell(change)
    if (!isFound && this.hearsCloses) {
      this.closes.heardWrite(path, time)
      return this.tell(change)
    }
    const size = this.closes.found(path, time, flag, event.recovered === true && !event.moved)
    if (flag === IN.CREATE || size !== undefined) this.tell(change)
    if (flag === IN.CREATE && size) this.tell({ ...change, flag: IN.MODIFY })
  }
}

/** The engine reports all that a directory took with it, just before the directory itself. Inotify does not. */
function contentsMovedOut(batch: readonly WatchEvent[]): Set<WatchEvent> {
  const contents = new Set<WatchEvent>()
  let dir: Bytes | undefined
  for (const event of batch.toReversed()) {
    if (event.type !== 'delete' || !event.moved) dir = undefined
    else if (dir !== undefined && isBelow(pathOf(event), dir)) contents.add(event)
    else dir = event.kind === 'dir' ? pathOf(event) : undefined
  }
  return contents
}
