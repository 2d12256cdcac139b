// Reduces Wolf's events to the net changes that @parcel/watcher reports.
import path from 'node:path'
import type { Entry, WatchEvent } from '../../index.js'
import type { Event, EventType } from './types.js'

interface Change {
  readonly existed: boolean
  exists: boolean
  /** Another file was renamed over it, which @parcel/watcher calls a creation. */
  isTakenOver: boolean
}

function typeOf({ existed, exists, isTakenOver }: Change): EventType | undefined {
  if (!exists) return existed ? 'delete' : undefined
  return existed && !isTakenOver ? 'update' : 'create'
}

/** The net effect of some events: at most one for each path. A renamed directory stands for all that is in it. */
export class Batch {
  readonly #changes = new Map<string, Change>()
  /** For each directory, its entries that have changed or hold something that has. */
  readonly #inside = new Map<string, Set<string>>()
  /** Directories that were renamed to where another had been. */
  readonly #successors = new Set<string>()

  add(event: WatchEvent): void {
    const { type, path: full, oldPath } = event
    if (oldPath !== undefined) {
      if (event.kind === 'dir' && (this.#changes.get(full)?.existed || this.#inside.has(full)))
        this.#successors.add(full)
      this.#note(oldPath, true, false)
      this.#note(full, event.replaced ?? false, true, event.replaced)
      if (event.kind === 'dir') this.#carry(oldPath, full)
    } else this.#note(full, type !== 'create', type !== 'delete', type === 'write' && event.moved)
  }

  /** A successor's own event would be a mere `update`, beside deletions of names that it has too. So it is spelt out. */
  addSuccessors(list: (dir: string) => Entry[]): void {
    for (const dir of this.#successors) for (const entry of list(dir)) this.#note(entry.path, false, true)
  }

  /** Sorted by path, so a directory comes before its entries. */
  toEvents(): Event[] {
    return [...this.#changes.keys()].toSorted().flatMap((full) => {
      const type = typeOf(this.#changes.get(full)!)
      return type ? { path: full, type } : []
    })
  }

  #note(full: string, existed: boolean, exists: boolean, isTakenOver = false): void {
    const change = this.#changes.get(full)
    if (change) Object.assign(change, { exists, isTakenOver: exists && (isTakenOver || change.isTakenOver) })
    else this.#changes.set(full, { existed, exists, isTakenOver })
    for (let [entry, dir] = [full, path.dirname(full)]; entry !== dir; [entry, dir] = [dir, path.dirname(dir)]) {
      const entries = this.#inside.get(dir)
      if (entries) return void entries.add(entry)
      this.#inside.set(dir, new Set([entry]))
    }
  }

  /** What was written or made in a directory before it was renamed is told under the name that it has now. */
  #carry(from: string, to: string): void {
    for (const old of this.#inside.get(from) ?? []) {
      const [change, renamed] = [this.#changes.get(old), to + old.slice(from.length)]
      if (change?.exists) {
        this.#note(renamed, false, true)
        this.#note(old, true, false)
      }
      this.#carry(old, renamed)
    }
  }
}
