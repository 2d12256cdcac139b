// Starts, shares and closes the watchers of one process.
import fs from 'node:fs'
import { posix } from 'node:path'
import type { Log } from '../log.js'
import { causeOf } from '../errors.js'
import { SharedWatcher, type Backpressure, type Listener, type Scope } from './shared-watcher.js'

export interface Registration {
  watcher: SharedWatcher
  /** With `isPermanent`, its state file goes too. */
  leave(isPermanent: boolean): void
}

const keyOf = (scope: Scope): string => scope.state ?? JSON.stringify(scope)

/** The watchers of one process. Rules that start together and watch alike share one, which keeps their jobs in order. */
export class WatcherPool {
  readonly #open = new Map<SharedWatcher, Scope>()
  readonly #starting = new Map<string, SharedWatcher>()
  /** A state file serves one watcher at a time. */
  readonly #closing = new Map<string, Promise<void>>()

  constructor(
    private readonly log: Log,
    private readonly backpressure: Backpressure,
  ) {}

  listen(scope: Scope, listener: Listener): Registration {
    const key = keyOf(scope)
    const watcher = this.#starting.get(key) ?? this.#start(key, scope)
    watcher.listeners.add(listener)
    const leave = (isPermanent: boolean): void => {
      if (watcher.listeners.delete(listener) && watcher.listeners.size === 0) this.#close(watcher, isPermanent)
    }
    return { watcher, leave }
  }

  /** Resolves once every change so far has been delivered. */
  async flush(): Promise<void> {
    await Promise.all([...this.#open.keys()].map((watcher) => watcher.flush()))
  }

  async close(): Promise<void> {
    for (const watcher of this.#open.keys()) this.#close(watcher, false)
    await Promise.all(this.#closing.values())
  }

  #start(key: string, scope: Scope): SharedWatcher {
    const start = Promise.resolve(this.#closing.get(key)).then(() => this.#starting.delete(key))
    const watcher = new SharedWatcher(scope, start, this.log, this.backpressure)
    this.#starting.set(key, watcher)
    this.#open.set(watcher, scope)
    return watcher
  }

  #close(watcher: SharedWatcher, isPermanent: boolean): void {
    const scope = this.#open.get(watcher)
    if (!scope) return
    const [key, { state }] = [keyOf(scope), scope]
    this.#open.delete(watcher)
    if (this.#starting.get(key) === watcher) this.#starting.delete(key)
    const closed = Promise.all([this.#closing.get(key), watcher.close()])
      .then(() => (state && isPermanent ? fs.rmSync(state, { force: true }) : undefined))
      .catch((error: unknown) => {
        // The state of a table that was removed has gone with it.
        if (!state || fs.existsSync(posix.dirname(state))) this.log(`warning: ${causeOf(error)}`)
      })
      .finally(() => this.#closing.get(key) === closed && this.#closing.delete(key))
    this.#closing.set(key, closed)
  }
}
