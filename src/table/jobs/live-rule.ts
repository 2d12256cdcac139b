import type { Feeds } from '../events/feeds.js'
import { describeTrigger, type Trigger } from '../events/matcher.js'
import { subscribe, type Subscription } from '../events/subscription.js'
import type { Log } from '../log.js'
import type { Journal } from '../state/journal.js'
import type { Rule } from '../syntax/table.js'
import { Bursts } from './burst.js'
import type { Executor } from './executor.js'
import type { JobQueue, Lane } from './queue.js'

/** What the rules of one process share. */
export interface Works {
  feeds: Feeds
  jobs: JobQueue
  executor: Executor
  /** The directory of --state. */
  stateDir: string | undefined
  log: Log
}

/** A rule in force: it watches its path and queues its jobs. */
export class LiveRule {
  readonly #subscription: Subscription
  readonly #lane: Lane
  readonly #bursts: Bursts | undefined
  #isSpent = false
  #isRetired = false

  constructor(
    private readonly id: string,
    public rule: Rule,
    private readonly file: string,
    private readonly works: Works,
    private readonly journal: Journal | undefined,
  ) {
    const { feeds, jobs, stateDir } = works
    // One at a time, as its command may count on.
    this.#lane = jobs.open(rule.mask.noLoop ? 1 : Infinity, this.#log)
    this.#bursts = rule.mask.noLoop ? new Bursts(() => this.flush()) : undefined
    this.#subscription = subscribe(rule.path, {
      feeds,
      mask: rule.mask,
      log: this.#log,
      fire: (trigger) => this.#fire(trigger),
      isLight: () => this.#lane.isShort,
      commit: journal && (() => journal.commit()),
      state: stateDir === undefined ? undefined : { dir: stateDir, fileFor: (root) => journal?.stateFile(id, root) },
    })
  }

  get ready(): Promise<void> {
    return this.#subscription.ready
  }

  flush(): Promise<void> {
    return this.#subscription.flush()
  }

  /** Takes its line and command from the table's new version, and lets IN_ONESHOT fire once more. */
  update(rule: Rule): void {
    this.rule = rule
    this.#isSpent = false
  }

  /** Queues a job that is in the journal under this number, if there is one. */
  queue(trigger: Trigger, number: number | undefined): void {
    if (this.#isRetired) return
    const { script } = this.rule
    const add = (): void => this.works.jobs.add(this.#lane, () => this.#run(script, trigger, number))
    if (this.#bursts?.absorbs(trigger)) this.#end(number)
    else if (this.#bursts) this.#bursts.gather(trigger, add)
    else add()
  }

  /** From now on, its jobs are only noted for the next start. Those that are queued still run. */
  retire(): void {
    this.#isRetired = true
    this.#bursts?.release()
    this.works.jobs.close(this.#lane)
  }

  /** With `isForGood`, what the state knows of its path goes too. */
  stop(isForGood: boolean): void {
    this.retire()
    this.#subscription.cancel(isForGood)
  }

  readonly #log: Log = (message) => this.works.log(`${this.file}:${this.rule.line}: ${message}`)

  #fire(trigger: Trigger): void {
    if (this.#isSpent || this.#bursts?.absorbs(trigger)) return
    if (this.#bursts?.isEcho(trigger)) return this.#log(`dropped by IN_NO_LOOP: ${describeTrigger(trigger)}`)
    this.#isSpent = this.rule.mask.oneShot
    this.queue(trigger, this.journal?.add({ rule: this.id, trigger }))
  }

  async #run(script: string, trigger: Trigger, number: number | undefined): Promise<void> {
    this.#bursts?.begin()
    const { text, wasKilled } = await this.works.executor.run(script, trigger, this.#log)
    // A job that a signal ends while wolfd stops was cut short, as by a shutdown.
    if (!(wasKilled && this.#isRetired)) this.#end(number)
    await this.#bursts?.finish()
    this.#log(text)
  }

  #end(number: number | undefined): void {
    if (number !== undefined) this.journal?.end(number)
  }
}
