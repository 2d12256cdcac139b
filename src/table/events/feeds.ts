import fs from 'node:fs'
import { posix } from 'node:path'
import type { Log } from '../log.js'
import { causeOf } from '../refusal.js'
import { Feed, type Brake, type Listener, type Scope } from './feed.js'

export interface Hearing {
  feed: Feed
  /** With `isForGood`, its state file goes too. */
  leave(isForGood: boolean): void
}

/** The watchers of one process. Rules that start together and watch alike share one, which keeps their jobs in order. */
export class Feeds {
  readonly #open = new Map<Feed, Scope>()
  readonly #starting = new Map<string, Feed>()
  /** By scope, since a state file serves one watcher at a time. */
  readonly #closing = new Map<string, Promise<void>>()

  constructor(
    private readonly log: Log,
    private readonly brake: Brake,
  ) {}

  listen(scope: Scope, listener: Listener): Hearing {
    const key = JSON.stringify(scope)
    const feed = this.#starting.get(key) ?? this.#start(key, scope)
    feed.listeners.add(listener)
    const leave = (isForGood: boolean): void => {
      if (feed.listeners.delete(listener) && feed.listeners.size === 0) this.#close(feed, isForGood)
    }
    return { feed, leave }
  }

  /** Resolves once all that has happened so far has been told. */
  async flush(): Promise<void> {
    await Promise.all([...this.#open.keys()].map((feed) => feed.flush()))
  }

  async close(): Promise<void> {
    for (const feed of this.#open.keys()) this.#close(feed, false)
    await Promise.all(this.#closing.values())
  }

  #start(key: string, scope: Scope): Feed {
    const start = Promise.resolve(this.#closing.get(key)).then(() => this.#starting.delete(key))
    const feed = new Feed(scope, start, this.log, this.brake)
    this.#starting.set(key, feed)
    this.#open.set(feed, scope)
    return feed
  }

  #close(feed: Feed, isForGood: boolean): void {
    const scope = this.#open.get(feed)
    if (!scope) return
    const [key, { state }] = [JSON.stringify(scope), scope]
    this.#open.delete(feed)
    if (this.#starting.get(key) === feed) this.#starting.delete(key)
    const closed = Promise.all([this.#closing.get(key), feed.close()])
      .then(() => (state && isForGood ? fs.rmSync(state, { force: true }) : undefined))
      .catch((error: unknown) => {
        // The state of a table that was removed has gone with it.
        if (!state || fs.existsSync(posix.dirname(state))) this.log(`warning: ${causeOf(error)}`)
      })
      .finally(() => this.#closing.get(key) === closed && this.#closing.delete(key))
    this.#closing.set(key, closed)
  }
}
