import { posix } from 'node:path'
import { bufferOf, bytesOf, isBelow, type Bytes } from '../bytes.js'
import type { Log } from '../log.js'
import { causeOf } from '../refusal.js'
import type { NamePattern, PathPattern } from '../syntax/glob.js'
import { IN, type Mask } from '../syntax/mask.js'
import type { Change } from './change.js'
import { entriesOf, entryAt, realPath } from './disk.js'
import type { Listener } from './feed.js'
import type { Feeds } from './feeds.js'
import { Matcher, type Trigger } from './matcher.js'

const RETRY_DELAY = 2000
const COMINGS_AND_GOINGS = IN.CREATE | IN.DELETE | IN.MOVE

export interface Subscriber {
  feeds: Feeds
  mask: Mask
  fire: (trigger: Trigger) => void
  log: Log
}

/** Watches a rule's path until it is cancelled. */
export function subscribe({ base, names }: PathPattern, subscriber: Subscriber): Subscription {
  const label = bytesOf(base)
  const root = withoutDots(label)
  if (subscriber.mask.dontFollow && names.length === 0 && root !== '/' && isFileOrLink(root)) {
    // The engine follows a root that is a link, but not an entry of one.
    return new Subscription(posix.dirname(root), [Array.from(bufferOf(posix.basename(root)).toString())], subscriber)
  }
  return new Subscription(root, names, subscriber, label)
}

/** `..` leads to the parent of a link's target, so it cannot just be cancelled against the name before it. */
function withoutDots(path: Bytes): Bytes {
  const step = (dir: Bytes, name: Bytes): Bytes => posix.join(name === '..' ? realPath(dir) : dir, name)
  return path.split('/').reduce(step, '/')
}

/** A missing path counts, since it may come back as either. */
function isFileOrLink(path: Bytes): boolean {
  return entryAt(path)?.isDirectory() !== true
}

export class Subscription implements Listener {
  /** Resolves once the path is watched, or has failed to be for the first time. */
  readonly ready: Promise<void>
  readonly #matcher: Matcher
  /** Links that the patterns match. The watcher does not go through them, so each is watched as a path of its own. */
  readonly #links = new Map<Bytes, Subscription>()
  #leave: (() => void) | undefined
  #retry: NodeJS.Timeout | undefined
  #lastFailure = ''

  constructor(
    root: Bytes,
    patterns: readonly NamePattern[],
    private readonly subscriber: Subscriber,
    label = root,
  ) {
    this.#matcher = new Matcher(root, label, patterns, subscriber.mask)
    this.ready = this.#listen()
  }

  cancel(): void {
    clearTimeout(this.#retry)
    this.#leave?.()
    this.#leave = undefined
    for (const link of this.#links.values()) link.cancel()
    this.#links.clear()
  }

  hear(change: Change): void {
    const trigger = this.#matcher.triggerFor(change)
    if (trigger) this.subscriber.fire(trigger)
    if (!(change.flag & COMINGS_AND_GOINGS) || this.#matcher.patterns.length === 0) return
    if (!this.#leave || (this.#matcher.namesOf(change.path)?.length ?? Infinity) > this.#matcher.patterns.length) return
    for (const [path, link] of this.#links) {
      if (path !== change.path && !isBelow(path, change.path)) continue
      if (change.flag & (IN.CREATE | IN.MOVED_TO) && entryAt(path)?.isSymbolicLink()) continue
      link.cancel()
      this.#links.delete(path)
    }
    if (change.flag & (IN.CREATE | IN.MOVED_TO)) this.#followLinks(change.path)
  }

  fail(error: unknown): void {
    this.cancel()
    const cause = causeOf(error)
    if (cause !== this.#lastFailure) this.subscriber.log(`${cause} The rule starts when that is put right.`)
    this.#lastFailure = cause
    this.#retry = setTimeout(() => void this.#listen(), RETRY_DELAY).unref()
  }

  async #listen(): Promise<void> {
    const { root, scope, patterns } = this.#matcher
    const { ready, leave } = this.subscriber.feeds.listen(root, scope, this)
    this.#leave = leave
    await ready
    if (!this.#leave) return
    if (this.#lastFailure) this.subscriber.log('the rule has started')
    this.#lastFailure = ''
    if (patterns.length > 0) this.#followLinks(root)
    await Promise.all([...this.#links.values()].map((link) => link.ready))
  }

  #followLinks(path: Bytes): void {
    const { patterns } = this.#matcher
    const depth = this.#matcher.namesOf(path)?.length
    if (depth === undefined || this.#links.has(path)) return
    if (depth > 0 && entryAt(path)?.isSymbolicLink()) {
      if (depth === patterns.length && this.subscriber.mask.dontFollow) return
      this.#links.set(path, new Subscription(path, patterns.slice(depth), this.subscriber))
    } else if (depth < patterns.length) {
      for (const entry of entriesOf(path)) this.#followLinks(entry)
    }
  }
}
