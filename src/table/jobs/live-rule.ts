import { setTimeout as sleep } from 'node:timers/promises'
import { ECHO_TIME } from '../events/feed.js'
import type { Feeds } from '../events/feeds.js'
import type { Trigger } from '../events/matcher.js'
import { subscribe, type Subscription } from '../events/subscription.js'
import type { Log } from '../log.js'
import type { Rule } from '../syntax/table.js'
import type { JobQueue } from './queue.js'

/** A rule in force: it watches its path and queues its jobs. */
export class LiveRule {
  readonly #subscription: Subscription
  #isSpent = false
  #isBusy = false
  #busyUntil = 0

  constructor(
    /** Replaced when the table is read again, since the line may have moved. */
    public rule: Rule,
    private readonly file: string,
    feeds: Feeds,
    private readonly jobs: JobQueue,
    private readonly log: Log,
  ) {
    const fire = (trigger: Trigger): void => this.#fire(trigger)
    this.#subscription = subscribe(rule.path, { feeds, mask: rule.mask, fire, log: this.#log })
  }

  get ready(): Promise<void> {
    return this.#subscription.ready
  }

  /** Lets an IN_ONESHOT rule fire once more. */
  rearm(): void {
    this.#isSpent = false
  }

  /** Jobs that are queued still run. */
  stop(): void {
    this.#subscription.cancel()
  }

  readonly #log: Log = (message) => this.log(`${this.file}:${this.rule.line}: ${message}`)

  #fire(trigger: Trigger): void {
    const { mask, script } = this.rule
    // A clock that was set back must not silence the rule.
    const isEcho = trigger.time < this.#busyUntil && this.#busyUntil <= Date.now()
    if (this.#isSpent || this.#isBusy || isEcho) return
    this.#isSpent = mask.oneShot
    this.#isBusy = mask.noLoop
    this.jobs.add({ script, trigger, log: this.#log, afterwards: mask.noLoop ? () => this.#cool() : undefined })
  }

  /** The last things that the command did are still on their way. */
  async #cool(): Promise<void> {
    await sleep(ECHO_TIME)
    this.#isBusy = false
    this.#busyUntil = Date.now()
  }
}
