import { appendFileSync, closeSync, ftruncateSync, mkdtempSync, openSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import path from 'node:path'
import { jsonRecord } from '../cli/styles.js'
import { rawText } from '../cli/text.js'
import { WolfError } from '../errors.js'
import type { EventType, WatchEvent } from '../types.js'

const VARIABLES: Partial<Record<EventType, string>> = {
  create: 'WOLF_CREATED_PATH',
  delete: 'WOLF_REMOVED_PATH',
  move: 'WOLF_RENAMED_PATH',
  write: 'WOLF_WRITTEN_PATH',
  'close-write': 'WOLF_WRITTEN_PATH',
  permission: 'WOLF_META_CHANGED_PATH',
}

/** The most bytes of paths in one variable. Linux refuses a variable over 128 KiB, and cmd.exe reads only 8191. */
const LARGEST_LIST = process.platform === 'win32' ? 6000 : 16 * 1024

/** What has changed since the last run began. Its size is bounded, however much that is. */
export class Changes {
  count = 0
  first: WatchEvent | undefined
  /** The directory that holds every path, absolute. */
  #common: string | undefined
  readonly #lists = new Map<string, { paths: Set<string>; bytes: number }>()
  #isTruncated = false

  add(event: WatchEvent): void {
    this.count++
    this.first ??= event
    const { oldPath, oldPathBytes, pathBytes } = event
    if (oldPath !== undefined) this.#note(event.type, oldPathBytes ? rawText(oldPathBytes) : oldPath)
    this.#note(event.type, pathBytes ? rawText(pathBytes) : event.path)
  }

  /** Every variable, with undefined for those that do not apply, so that an outer wolf's are not inherited. */
  variables(): Record<string, string | undefined> {
    const lists = Object.values(VARIABLES).map((name) => {
      const paths = [...(this.#lists.get(name)?.paths ?? [])].map((it) => path.relative(this.#common ?? '', it) || '.')
      return [name, paths.length > 0 ? paths.toSorted().join('\n') : undefined] as const
    })
    const truncated = this.#isTruncated ? '1' : undefined
    return { ...Object.fromEntries(lists), WOLF_COMMON_PATH: this.#common, WOLF_PATHS_TRUNCATED: truncated }
  }

  #note(type: EventType, relative: string): void {
    const full = path.resolve(relative)
    this.#common ??= path.dirname(full)
    while (!holds(this.#common, full) && this.#common !== path.dirname(this.#common)) {
      this.#common = path.dirname(this.#common)
    }
    const name = VARIABLES[type]
    if (name === undefined) return
    const list = this.#lists.get(name) ?? { paths: new Set<string>(), bytes: 0 }
    this.#lists.set(name, list)
    if (list.paths.has(full)) return
    const bytes = list.bytes + Buffer.byteLength(full) + 1
    // A newline in a name would forge a second path.
    if (bytes > LARGEST_LIST || full.includes('\n')) this.#isTruncated = true
    else Object.assign(list, { bytes, paths: list.paths.add(full) })
  }
}

function holds(dir: string, full: string): boolean {
  return full.startsWith(dir) && (full[dir.length] === path.sep || dir.endsWith(path.sep))
}

/**
 * The events as JSON lines, in a directory that only this user can enter. They wait on disk, not in memory. Each run's
 * file is made ahead of it, which keeps that work from between a save and the run.
 */
export class EventsFile {
  readonly dir = this.#attempt(() => mkdtempSync(path.join(tmpdir(), 'wolf-')))
  #run = 0
  #descriptor = this.#open()

  /** The file of the next run. */
  get path(): string {
    return this.#pathOf(this.#run)
  }

  add(events: readonly WatchEvent[]): void {
    this.#attempt(() => appendFileSync(this.#descriptor, events.map(jsonRecord).join('')))
  }

  forget(): void {
    this.#attempt(() => ftruncateSync(this.#descriptor))
  }

  /** A run has started with the file, so the last run's goes and the next one's is made. */
  advance(): void {
    const finished = this.#descriptor
    rmSync(this.#pathOf(this.#run++ - 1), { force: true })
    this.#descriptor = this.#open()
    closeSync(finished)
  }

  remove(): void {
    closeSync(this.#descriptor)
    rmSync(this.dir, { recursive: true, force: true })
  }

  #pathOf(run: number): string {
    return path.join(this.dir, `events-${run}.jsonl`)
  }

  #open(): number {
    return this.#attempt(() => openSync(this.path, 'a', 0o600))
  }

  #attempt<T>(action: () => T): T {
    try {
      return action()
    } catch (error) {
      const summary = `Cannot write the events file: ${(error as Error).message}`
      throw new WolfError('WOLF_IO', summary, 'Set TMPDIR to a writable directory with free space.', tmpdir())
    }
  }
}
