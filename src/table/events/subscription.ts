import { posix } from 'node:path'
import { entriesOf, entryAt, isBelow, realPath } from '../host/paths.js'
import { isRoot } from '../host/system.js'
import type { Log } from '../log.js'
import { causeOf } from '../refusal.js'
import type { NamePattern, PathPattern } from '../syntax/glob.js'
import { IN, type Mask } from '../syntax/mask.js'
import type { Listener } from './feed.js'
import type { Feeds, Hearing } from './feeds.js'
import { Matcher, type Trigger } from './matcher.js'
import { Sight } from './sight.js'
import type { Change } from './translator.js'

const RETRY_DELAY = 2000
const COMINGS = IN.CREATE | IN.MOVED_TO
const GOINGS = IN.DELETE | IN.MOVED_FROM

export interface Subscriber extends Pick<Listener, 'isLight' | 'commit'> {
  feeds: Feeds
  mask: Mask
  fire: (trigger: Trigger) => void
  log: Log
  /** With --state: its directory, which no rule hears of, and the file that keeps what is known of a path. */
  state?: { dir: string; fileFor: (root: string) => string | undefined } | undefined
}

/** Watches a rule's path until it is cancelled. */
export function subscribe({ base, names }: PathPattern, subscriber: Subscriber): Subscription {
  // `..` leads to the parent of a link's target, so it cannot just be cancelled against the name before it.
  const root = base.split('/').reduce((dir, name) => posix.join(name === '..' ? realPath(dir) : dir, name), '/')
  return new Subscription(root, names, subscriber, base)
}

export class Subscription {
  /** Resolves once the path is watched, or has failed to be for the first time. */
  readonly ready: Promise<void>
  readonly #matcher: Matcher
  readonly #sight: Sight | undefined
  /** Links that the patterns match. The watcher does not go through them, so each is watched as a path of its own. */
  readonly #links = new Map<string, Subscription>()
  #hearing: Hearing | undefined
  #retry: NodeJS.Timeout | undefined
  #lastFailure = ''

  constructor(
    root: string,
    patterns: readonly NamePattern[],
    private readonly subscriber: Subscriber,
    label = root,
  ) {
    this.#matcher = new Matcher(root, label, patterns, subscriber.mask)
    this.#sight = isRoot() ? undefined : new Sight(root, subscriber.log)
    this.ready = this.#listen()
  }

  /** Resolves once all that has happened so far has fired. */
  async flush(): Promise<void> {
    await this.#hearing?.feed.flush()
    await Promise.all([...this.#links.values()].map((link) => link.flush()))
  }

  /** With `isForGood`, what the state knows of the path goes too. */
  cancel(isForGood: boolean): void {
    clearTimeout(this.#retry)
    this.#hearing?.leave(isForGood)
    this.#hearing = undefined
    for (const link of this.#links.values()) link.cancel(isForGood)
    this.#links.clear()
  }

  #hear(change: Change): void {
    const { flag, path } = change
    const trigger = this.#matcher.triggerFor(change)
    // Asked for every new name, so that the answer is known when the name goes.
    const isSeen = (trigger || flag & COMINGS) && this.#sight?.reaches(path) !== false
    if (trigger && isSeen) this.subscriber.fire(trigger)
    const { patterns } = this.#matcher
    if (!(flag & (COMINGS | GOINGS)) || patterns.length === 0 || !this.#hearing) return
    if ((this.#matcher.namesOf(path)?.length ?? Infinity) > patterns.length) return
    for (const [linkPath, link] of this.#links) {
      if (linkPath !== path && !isBelow(linkPath, path)) continue
      if (flag & COMINGS && entryAt(linkPath)?.isSymbolicLink()) continue
      link.cancel(true)
      this.#links.delete(linkPath)
    }
    if (flag & COMINGS && isSeen) this.#followLinks(path)
  }

  #fail(error: unknown): void {
    this.cancel(false)
    const cause = causeOf(error)
    if (cause !== this.#lastFailure) this.subscriber.log(`${cause} The rule starts when that is put right.`)
    this.#lastFailure = cause
    this.#retry = setTimeout(() => void this.#listen(), RETRY_DELAY).unref()
  }

  async #listen(): Promise<void> {
    const { feeds, mask, state, isLight, commit, log } = this.subscriber
    const { root, patterns } = this.#matcher
    const scope = { ...this.#matcher.scope(state?.dir), state: state?.fileFor(root) }
    const [hear, fail] = [this.#hear.bind(this), this.#fail.bind(this)]
    this.#hearing = feeds.listen(scope, { flags: mask.events, hear, fail, isLight, commit })
    await this.#hearing.feed.ready
    if (!this.#hearing) return
    if (this.#lastFailure) log('the rule has started')
    this.#lastFailure = ''
    if (patterns.length > 0) this.#followLinks(root)
    await Promise.all([...this.#links.values()].map((link) => link.ready))
  }

  #followLinks(path: string): void {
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
