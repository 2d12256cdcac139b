// One watcher, whose changes go to every rule that watches the same path in the same way.
import fs from 'node:fs'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { toSystemPath } from '../../../shared/escaped-text.js'
import {
  CHECKS_ACCESS,
  EVERY_CLOSE,
  REMEMBERS_DISKS,
  STARTS_UNSAVED,
  type InternalOptions,
} from '../../../api/options.js'
import type { Watcher } from '../../../api/types.js'
import { watch } from '../../../api/watcher.js'
import type { Log } from '../log.js'
import { isRoot } from '../host/accounts.js'
import { causeOf, codeOf } from '../errors.js'
import { eventTypesFor, Translator, type Change } from './to-inotify.js'

/** What to watch, and how. */
export interface Scope {
  root: string
  depth: number
  /** Sources of regular expressions. */
  ignore: string[]
  /** More to ignore. */
  globs: string[]
  followRoots: boolean
  settle: number | undefined
  initial: boolean
  state?: string | undefined
}

export interface Listener {
  /** The bits of `IN.ALL_EVENTS` that it needs. */
  flags: number
  onChange(change: Change): void
  /** The path is not watched, or no longer. */
  fail(error: unknown): void
  /** Whether it may go on receiving changes while backpressure holds the others. */
  hasShortQueue?: (() => boolean) | undefined
  /** Writes the jobs for the changes so far to disk. The state file advances only after that. */
  commit?: (() => Promise<void>) | undefined
}

/** Holds back events while too many jobs wait: gives a promise to wait for, or nothing. */
export type Backpressure = () => Promise<void> | undefined

/** One watcher of one path, which asks the kernel only for what its listeners need. */
export class SharedWatcher {
  readonly listeners = new Set<Listener>()
  /** Resolves once the path is watched, or the listeners have been given the error. */
  readonly ready: Promise<void>
  #watcher: Watcher | undefined
  /** The batch that is being delivered. */
  #delivery: Promise<void> | undefined
  #isClosed = false

  /** Listeners may be added until `start` resolves. */
  constructor(
    private readonly scope: Scope,
    start: Promise<unknown>,
    private readonly log: Log,
    private readonly backpressure: Backpressure,
  ) {
    this.ready = start.then(() => this.#open()).catch((error: unknown) => this.#fail(error))
  }

  /** Resolves once every change so far has been delivered. */
  async flush(): Promise<void> {
    await this.ready
    // A watcher that fails calls the listeners' `fail`.
    const flush = (): Promise<void> | undefined => this.#watcher?.flush().catch(() => {})
    await flush()
    // A flush hands nothing to a loop that is busy with an earlier batch.
    if (this.#delivery) await this.#delivery.then(() => nextTurn()).then(flush)
    do {
      await this.#delivery
      await nextTurn()
    } while (this.#delivery && this.backpressure())
  }

  async close(): Promise<void> {
    this.#isClosed = true
    // The state file would count a half-delivered batch as consumed.
    await this.#delivery
    await this.#watcher?.close()
  }

  async #open(scope = this.scope): Promise<void> {
    if (this.#isClosed) return
    const { root, ignore, globs, ...settings } = scope
    const flags = [...this.listeners].reduce((all, it) => all | it.flags, 0)
    const translator = new Translator(scope, flags, this.log)
    const options: InternalOptions = {
      ...settings,
      events: eventTypesFor(flags, scope.settle !== undefined),
      ignore: [...globs, ...ignore.map((source) => new RegExp(source))],
      allowMissing: true,
      onWarning: (warning) => this.log(`warning: ${warning.message}`),
      [EVERY_CLOSE]: true,
      [REMEMBERS_DISKS]: true,
      [CHECKS_ACCESS]: !isRoot(),
      [STARTS_UNSAVED]: true,
    }
    this.#watcher = watch([toSystemPath(root)], options)
    try {
      await this.#watcher.ready
    } catch (error) {
      return this.#open(this.#scopeAfter(error, scope))
    }
    this.#pump(this.#watcher, translator).catch((error: unknown) => this.#fail(error))
  }

  /** How to go on without a state file that cannot be used. Any other error is thrown. */
  #scopeAfter(error: unknown, scope: Scope): Scope {
    const [{ state, root }, code] = [scope, codeOf(error)]
    if (state && (code === 'WOLF_STATE_DAMAGED' || code === 'WOLF_STATE_ROOTS')) {
      fs.renameSync(state, `${state}.damaged`)
      this.log(`warning: ${state} is damaged, so what happened in ${root} before now fires no job`)
      return scope
    }
    if (code !== 'WOLF_STATE_IO' && code !== 'WOLF_STATE_VERSION') throw error
    this.log(`warning: ${causeOf(error)} Until the next start, ${root} is watched without its state.`)
    return { ...scope, state: undefined, initial: false }
  }

  async #pump(watcher: Watcher, translator: Translator): Promise<void> {
    for await (const batch of watcher.batches()) {
      await (this.#delivery = this.#deliver(translator.changesIn(batch)))
      this.#delivery = undefined
      // Taking another would race with the close.
      if (this.#isClosed) return
    }
  }

  async #deliver(changes: Iterable<Change>): Promise<void> {
    const listeners = [...this.listeners]
    for (const change of changes) {
      for (const listener of listeners) listener.onChange(change)
      const pause = listeners.every((it) => it.hasShortQueue?.()) ? undefined : this.backpressure()
      if (pause) await pause
    }
    for (const listener of listeners) await listener.commit?.()
  }

  #fail(error: unknown): void {
    this.#delivery = undefined
    for (const listener of Array.from(this.listeners)) listener.fail(error)
  }
}
