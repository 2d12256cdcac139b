import { isBelow, type Bytes } from '../bytes.js'
import type { Log } from '../log.js'
import { realPath } from './disk.js'
import { Feed, type Brake, type Listener, type Scope } from './feed.js'

/** Each takes one of a user's inotify instances, of which there are 128 by default. */
const MOST_UNSHARED = 16

/**
 * The watchers of one process. A watcher reports a change once however many of its roots hold it, while each rule must
 * hear of it. So a path gets a watcher to itself, and when there are many, shares one only with paths apart from it.
 */
export class Feeds {
  #feeds: Feed[] = []

  constructor(
    private readonly log: Log,
    private readonly brake: Brake,
  ) {}

  listen(path: Bytes, scope: Scope, listener: Listener): { ready: Promise<void>; leave: () => void } {
    const real = realPath(path)
    const feed = this.#feedFor(path, real, scope)
    return { ready: feed.listen(path, real, listener), leave: () => feed.leave(path, listener) }
  }

  async close(): Promise<void> {
    await Promise.all(this.#feeds.map((feed) => feed.drain()))
    await Promise.all(this.#feeds.splice(0).map((feed) => feed.close()))
  }

  #feedFor(path: Bytes, real: Bytes, scope: Scope): Feed {
    this.#feeds = this.#feeds.filter((feed) => feed.isOpen)
    const wanted = JSON.stringify(scope)
    const alike = this.#feeds.filter((feed) => JSON.stringify(feed.scope) === wanted)
    const isApart = ({ roots }: Feed): boolean => {
      for (const [other, root] of roots) if (overlap(path, other) || overlap(real, root.real)) return false
      return true
    }
    const shared = alike.find((feed) => feed.roots.has(path))
    const feed = shared ?? (this.#feeds.length >= MOST_UNSHARED ? alike.findLast(isApart) : undefined)
    if (!feed) this.#feeds.push(new Feed(scope, this.log, this.brake))
    return feed ?? this.#feeds.at(-1)!
  }
}

function overlap(one: Bytes, other: Bytes): boolean {
  return one === other || isBelow(one, other) || isBelow(other, one)
}
