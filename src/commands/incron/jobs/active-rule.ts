// A loaded rule: it watches its path and queues its jobs.
import type { WatcherPool } from '../events/watcher-pool.js'
import { describeTrigger, type Trigger } from '../events/matcher.js'
import { subscribe, type Subscription } from '../events/subscription.js'
import type { Log } from '../log.js'
import type { Journal } from '../state/journal.js'
import type { Rule } from '../syntax/table.js'
import { NoLoopGuard } from './no-loop.js'
import type { Executor } from './executor.js'
import type { JobQueue, Lane } from './queue.js'
import { debugLog } from '../../../binding/load-addon.js'

/** What the rules of one process share. */
export interface RunnerContext {
  watchers: WatcherPool
  jobs: JobQueue
  executor: Executor
  /** The directory of --state. */
  stateDir: string | undefined
  log: Log
}

/** A rule in force: it watches its path and queues its jobs. */
export class ActiveRule {
  readonly #subscription: Subscription
  readonly #lane: Lane
  readonly #noLoop: NoLoopGuard | undefined
  #isSpent = false
  #isRetired = false

  constructor(
    private readonly id: string,
    public rule: Rule,
    private readonly file: string,
    private readonly context: RunnerContext,
    private readonly journal: Journal | undefined,
  ) {
    const { watchers, jobs, stateDir } = context
    // One at a time, as its command may count on.
    this.#lane = jobs.open(rule.mask.noLoop ? 1 : Infinity, this.#log)
    this.#noLoop = rule.mask.noLoop ? new NoLoopGuard(() => this.flush()) : undefined
    this.#subscription = subscribe(rule.path, {
      watchers,
      mask: rule.mask,
      log: this.#log,
      trace: debugLog() && ((line) => debugLog()?.write(`${this.file}:${this.rule.line}: ${line}`)),
      fire: (trigger) => this.#fire(trigger),
      hasShortQueue: () => this.#lane.isShort,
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
    const add = (): void => this.context.jobs.add(this.#lane, () => this.#run(script, trigger, number))
    if (this.#noLoop?.absorbs(trigger)) this.#end(number)
    else if (this.#noLoop) this.#noLoop.gather(trigger, add)
    else add()
  }

  /** From now on, its jobs are only noted for the next start. Those that are queued still run. */
  retire(): void {
    this.#isRetired = true
    this.#noLoop?.release()
    this.context.jobs.close(this.#lane)
  }

  /** With `isPermanent`, what the state knows of its path goes too. */
  stop(isPermanent: boolean): void {
    this.retire()
    this.#subscription.cancel(isPermanent)
  }

  readonly #log: Log = (message) => this.context.log(`${this.file}:${this.rule.line}: ${message}`)

  #trace(decision: string, trigger: Trigger): void {
    debugLog()?.write(`${this.file}:${this.rule.line}: ${describeTrigger(trigger)}: ${decision}`)
  }

  #fire(trigger: Trigger): void {
    if (this.#isSpent) return this.#trace('no job, since IN_ONESHOT has fired', trigger)
    if (this.#noLoop?.absorbs(trigger)) return this.#trace('IN_NO_LOOP merges it with a waiting job', trigger)
    if (this.#noLoop?.isCausedByJob(trigger)) return this.#log(`dropped by IN_NO_LOOP: ${describeTrigger(trigger)}`)
    this.#trace('queueing a job', trigger)
    this.#isSpent = this.rule.mask.oneShot
    this.queue(trigger, this.journal?.add({ rule: this.id, trigger }))
  }

  async #run(script: string, trigger: Trigger, number: number | undefined): Promise<void> {
    this.#noLoop?.begin()
    const { text, wasKilled } = await this.context.executor.run(script, trigger, this.#log)
    // A job that a signal ends while wolfd stops was cut short, as by a shutdown.
    if (!(wasKilled && this.#isRetired)) this.#end(number)
    await this.#noLoop?.finish()
    this.#log(text)
  }

  #end(number: number | undefined): void {
    if (number !== undefined) this.journal?.end(number)
  }
}
