import { setTimeout as sleep } from 'node:timers/promises'
import type { Feeds } from '../events/feeds.js'
import { describeTrigger, type Trigger } from '../events/matcher.js'
import { subscribe, type Subscription } from '../events/subscription.js'
import type { Log } from '../log.js'
import type { Rule } from '../syntax/table.js'
import { Bursts } from './burst.js'
import type { Executor } from './executor.js'
import type { JobQueue, Lane } from './queue.js'

/** A rule in force: it watches its path and queues its jobs. */
export class LiveRule {
  readonly #subscription: Subscription
  #isSpent = false
  readonly #lane: Lane
  readonly #bursts: Bursts | undefined

  constructor(
    /** Replaced when the table is read again, since the line may have moved. */
    public rule: Rule,
    private readonly file: string,
    feeds: Feeds,
    private readonly jobs: JobQueue,
    private readonly executor: Executor,
    private readonly log: Log,
  ) {
    this.#lane = jobs.open(rule.mask.noLoop ? 1 : Infinity, this.#log)
    this.#bursts = rule.mask.noLoop ? new Bursts(() => sleep(20)) : undefined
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
    this.#bursts?.release()
    this.jobs.close(this.#lane)
  }

  readonly #log: Log = (message) => this.log(`${this.file}:${this.rule.line}: ${message}`)

  #fire(trigger: Trigger): void {
    const { mask, script } = this.rule
    if (this.#isSpent || this.#bursts?.absorbs(trigger)) return
    if (this.#bursts?.isEcho(trigger)) return this.#log(`dropped by IN_NO_LOOP: ${describeTrigger(trigger)}`)
    this.#isSpent = mask.oneShot
    const queue = (): void => this.jobs.add(this.#lane, () => this.#run(script, trigger))
    if (this.#bursts) this.#bursts.gather(trigger, queue)
    else queue()
  }

  async #run(script: string, trigger: Trigger): Promise<void> {
    this.#bursts?.begin()
    const { text } = await this.executor.run(script, trigger, this.#log)
    await this.#bursts?.finish()
    this.#log(text)
  }
}
