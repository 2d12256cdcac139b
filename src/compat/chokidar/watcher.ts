import { EventEmitter } from 'node:events'
import type { VersionRules } from './version-differences.js'
import { resolveOptions } from './options.js'
import { Session } from './session.js'
import type { ChokidarOptions, FSWatcherEventMap, FSWInstanceOptions, Paths } from './types.js'

function flatten(paths: unknown): string[] {
  if (Array.isArray(paths)) return paths.flatMap(flatten)
  if (typeof paths === 'string') return [paths]
  throw new TypeError(`Cannot watch a non-string: ${String(paths)}. Give a path, or an array of them.`)
}

/** What all versions of chokidar's `FSWatcher` have. */
export abstract class BaseWatcher extends EventEmitter<FSWatcherEventMap> {
  /** The settings in force. */
  readonly options: FSWInstanceOptions
  /** True from `close` until the next `add`. */
  closed = false
  readonly #rules: VersionRules
  #session: Session | undefined
  #closing: Promise<void> | undefined

  /** @internal */
  constructor(options: ChokidarOptions, rules: VersionRules) {
    super()
    this.options = resolveOptions(options, rules.isAtomicWhenPolling)
    this.#rules = rules
  }

  /** Watches more paths. One that does not exist yet is waited for. */
  add(paths: Paths): this {
    const list = flatten(paths)
    this.closed = false
    this.#closing = undefined
    this.#session ??= new Session(this as EventEmitter, this.options, this.#rules)
    this.#session.add(list)
    return this
  }

  /** Gives no more events for these paths or what is below them, and frees their watches. */
  unwatch(paths: Paths): this {
    this.#session?.unwatch(flatten(paths))
    return this
  }

  /** The names in each watched directory, by its absolute path or that from `cwd`. */
  getWatched(): Record<string, string[]> {
    return this.#session?.getWatched() ?? {}
  }

  /** Removes all listeners, and resolves once all is freed. */
  close(): Promise<void> {
    this.closed = true
    this.removeAllListeners()
    this.#closing ??= this.#session?.close() ?? Promise.resolve()
    this.#session = undefined
    return this.#closing
  }
}
