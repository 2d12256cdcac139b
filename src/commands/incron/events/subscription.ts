// Connects one rule to a watcher of its path, and retries when the path cannot be watched.
import { posix } from 'node:path'
import { entriesOf, entryAt, realPath } from '../host/paths.js'

import type { Log } from '../log.js'
import { causeOf } from '../errors.js'
import type { NamePattern, PathPattern } from '../syntax/glob.js'
import { IN, type Mask, describeFlag } from '../syntax/mask.js'
import type { Listener } from './shared-watcher.js'
import type { WatcherPool, Registration } from './watcher-pool.js'
import { Matcher, type Trigger } from './matcher.js'
import type { RuleOptions } from '../syntax/rule-options.js'
import type { Change } from './to-inotify.js'
import { isWithin } from '../../../shared/paths.js'

const RETRY_DELAY = 2000
const COMINGS = IN.CREATE | IN.MOVED_TO
const GOINGS = IN.DELETE | IN.MOVED_FROM

export interface Subscriber extends Pick<Listener, 'hasShortQueue' | 'commit'> {
  watchers: WatcherPool
  mask: Mask
  options: RuleOptions
  fire: (trigger: Trigger) => void
  log: Log
  /** Writes to the debug log, if that is on. */
  trace: Log | undefined
  /** With --state: its directory, which every rule ignores, and the state file for a path. */
  state?: { dir: string; fileFor: (root: string) => string | undefined } | undefined
}

/** The path that is watched for a rule. */
export function rootOf({ base }: PathPattern): string {
  // `..` leads to the parent of a link's target, so it cannot just be cancelled against the name before it.
  return base.split('/').reduce((dir, name) => posix.join(name === '..' ? realPath(dir) : dir, name), '/')
}

/** Watches a rule's path until it is cancelled. */
export function subscribe(path: PathPattern, subscriber: Subscriber): Subscription {
  return new Subscription(rootOf(path), path.names, subscriber, subscriber.options.existing, path.base)
}

export class Subscription {
  /** Resolves once the path is watched, or has failed to be for the first time. */
  readonly ready: Promise<void>
  readonly #matcher: Matcher

  /** Links that the patterns match. The watcher does not go through them, so each is watched as a path of its own. */
  readonly #links = new Map<string, Subscription>()
  #registration: Registration | undefined
  #retry: NodeJS.Timeout | undefined
  #lastFailure = ''

  constructor(
    root: string,
    patterns: readonly NamePattern[],
    private readonly subscriber: Subscriber,
    /** Whether the files that are there already have yet to fire. */
    private firesExisting: boolean,
    label = root,
  ) {
    this.#matcher = new Matcher(root, label, patterns, subscriber.mask)

    this.ready = this.#listen()
  }

  /** Why the path is not watched, if it is not. */
  get problem(): string | undefined {
    return this.#lastFailure || undefined
  }

  /** Resolves once all that has happened so far has fired. */
  async flush(): Promise<void> {
    await this.#registration?.watcher.flush()
    await Promise.all([...this.#links.values()].map((link) => link.flush()))
  }

  /** With `isPermanent`, what the state knows of the path goes too. */
  cancel(isPermanent: boolean): void {
    clearTimeout(this.#retry)
    this.#registration?.leave(isPermanent)
    this.#registration = undefined
    for (const link of this.#links.values()) link.cancel(isPermanent)
    this.#links.clear()
  }

  #onChange(change: Change): void {
    const { flag, path } = change
    const trigger = this.#matcher.triggerFor(change)
    if (trigger) this.subscriber.fire(trigger)
    else
      this.subscriber.trace?.(
        `${describeFlag(flag, change.isDir).text} ${path}: no job, since ${this.#whyNoJob(change)}`,
      )
    const { patterns } = this.#matcher
    if (!(flag & (COMINGS | GOINGS)) || patterns.length === 0 || !this.#registration) return
    if ((this.#matcher.namesOf(path)?.length ?? Infinity) > patterns.length) return
    for (const [linkPath, link] of this.#links) {
      if (!isWithin(path, linkPath)) continue
      if (flag & COMINGS && entryAt(linkPath)?.isSymbolicLink()) continue
      link.cancel(true)
      this.#links.delete(linkPath)
    }
    if (flag & COMINGS) this.#followLinks(path)
  }

  #whyNoJob({ flag, path }: Change): string {
    if (!this.#matcher.namesOf(path)) return "the rule's path does not match it"
    return flag & this.subscriber.mask.events
      ? "the rule's options leave it out, or another event stands for it"
      : "the rule's mask lacks this event"
  }

  #fail(error: unknown): void {
    this.cancel(false)
    const cause = causeOf(error)
    if (cause !== this.#lastFailure) this.subscriber.log(`${cause} The rule starts when that is put right.`)
    this.#lastFailure = cause
    this.#retry = setTimeout(() => void this.#listen(), RETRY_DELAY).unref()
  }

  async #listen(): Promise<void> {
    const { watchers, mask, options, state, hasShortQueue, commit, log } = this.subscriber
    const { root, patterns } = this.#matcher
    const scope = {
      ...this.#matcher.scope(state?.dir, { ...options, existing: this.firesExisting }),
      state: state?.fileFor(root),
    }
    const { trace } = this.subscriber
    if (trace) {
      const flags = Array.from({ length: 12 }, (_, bit) => mask.events & (1 << bit)).filter(Boolean)
      trace(`watching ${root} for ${flags.map((flag) => describeFlag(flag, false).text).join(',')} only`)
      for (const { source, meaning } of this.#matcher.ignores(state?.dir))
        trace(`/${new RegExp(source).source}/ stands for ${meaning}`)
    }
    const [onChange, fail] = [this.#onChange.bind(this), this.#fail.bind(this)]
    this.#registration = watchers.listen(scope, { flags: mask.events, onChange, fail, hasShortQueue, commit })
    await this.#registration.watcher.ready
    if (!this.#registration) return
    if (this.#lastFailure) log('the rule has started')
    this.#lastFailure = ''
    if (patterns.length > 0) this.#followLinks(root)
    this.firesExisting = false
    await Promise.all([...this.#links.values()].map((link) => link.ready))
  }

  #followLinks(path: string): void {
    const { patterns } = this.#matcher
    const depth = this.#matcher.namesOf(path)?.length
    if (depth === undefined || this.#links.has(path)) return
    if (depth > 0 && entryAt(path)?.isSymbolicLink()) {
      if (depth === patterns.length && this.subscriber.mask.dontFollow) return
      this.#links.set(path, new Subscription(path, patterns.slice(depth), this.subscriber, this.firesExisting))
    } else if (depth < patterns.length) {
      for (const entry of entriesOf(path)) this.#followLinks(entry)
    }
  }
}
