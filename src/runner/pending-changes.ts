import { existsSync } from 'node:fs'
import path from 'node:path'
import { toSystemPath, escapeBytes } from '../shared/escaped-text.js'
import type { EventType, WatchEvent } from '../api/types.js'
import { fromHere } from './start-directory.js'
import { PathLists } from './path-variables.js'
import { isInside } from '../shared/paths.js'

const LISTS: Partial<Record<EventType, string>> = {
  create: 'WOLF_CREATED_PATH',
  delete: 'WOLF_REMOVED_PATH',
  move: 'WOLF_RENAMED_PATH',
  write: 'WOLF_WRITTEN_PATH',
  'close-write': 'WOLF_WRITTEN_PATH',
  complete: 'WOLF_WRITTEN_PATH',
  permission: 'WOLF_META_CHANGED_PATH',
}

/** Of the latest paths, this many are kept in the hope that one still exists when the run starts. */
const MAX_RECENT = 64

/** The event's path, absolute and in escaped text, after its former one if it has one. */
export function fullPaths({ path: text, pathBytes, oldPath, oldPathBytes }: WatchEvent): string[] {
  const paths = [oldPathBytes ? escapeBytes(oldPathBytes) : oldPath, pathBytes ? escapeBytes(pathBytes) : text]
  return paths.filter((it) => it !== undefined).map(fromHere)
}

/** What has changed since the last run began. Its size is bounded, however much that is. */
export class PendingChanges {
  count = 0
  first: WatchEvent | undefined
  /** How many events had been read before the first of these. */
  since = 0
  /** Whether the last run may have made all of it. */
  isOwnOutput = true
  readonly #lists = new PathLists('\n')
  /** The latest last, each with whether it is a directory. */
  readonly #recent = new Map<string, boolean>()

  add(event: WatchEvent): void {
    this.first ??= event
    const paths = fullPaths(event)
    // A save that takes longer than the debounce is still one change.
    if (event.type !== 'write' || !this.#recent.has(paths[0]!)) this.count++
    for (const full of paths) {
      this.#lists.add(LISTS[event.type], full, path.dirname(full))
      this.#recent.delete(full)
    }
    if (event.type !== 'delete') this.#recent.set(paths.at(-1)!, event.kind === 'dir')
    if (this.#recent.size > MAX_RECENT) this.#recent.delete(this.#recent.keys().next().value!)
  }

  /** Whether more than one of the changed paths is left. */
  get hasSeveralPaths(): boolean {
    return [...this.#recent.values()].filter((isDir) => !isDir).length > 1
  }

  /** The last changed file that still exists, or else directory, as a command in `cwd` can open it. */
  latestPath(cwd: string): string | undefined {
    const latestFirst = [...this.#recent].toReversed().toSorted(([, a], [, b]) => Number(a) - Number(b))
    const [full] = latestFirst.find(([it]) => existsSync(toSystemPath(it))) ?? []
    // It must not pass for a flag.
    return full !== undefined && isInside(cwd, full) ? path.relative(cwd, full).replace(/^-/, `.${path.sep}-`) : full
  }

  /** Every variable, with undefined for those that do not apply, so that an outer wolf's are not inherited. */
  variables(): Record<string, string | undefined> {
    return {
      ...this.#lists.variables(Object.values(LISTS)),
      WOLF_COMMON_PATH: this.#lists.common,
      WOLF_PATHS_TRUNCATED: this.#lists.isTruncated ? '1' : undefined,
    }
  }
}
