// A loaded rule: it watches its path, and turns events into jobs.
import { isDeepStrictEqual } from 'node:util'
import type { WatcherPool } from '../events/watcher-pool.js'
import { describeTrigger, type Trigger } from '../events/matcher.js'
import { subscribe, type Subscription } from '../events/subscription.js'
import { entryAt } from '../host/paths.js'
import type { Log } from '../log.js'
import type { Journal } from '../state/journal.js'
import type { SavedJob } from '../state/journal-format.js'
import type { Rule } from '../syntax/table.js'
import { NoLoopGuard } from './no-loop.js'
import type { Executor } from './executor.js'
import type { RuleStatus } from './job.js'
import type { JobQueue } from './queue.js'
import { RuleJobs } from './rule-jobs.js'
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

const watchedBy = ({ options }: Rule): unknown => [options.settle, options.ignore]

export class ActiveRule {
  readonly #jobs: RuleJobs
  readonly #noLoop: NoLoopGuard | undefined
  #subscription: Subscription
  /** Why it does not watch for now. */
  #suspension: string | undefined
  #isSpent = false

  constructor(
    private readonly id: string,
    public rule: Rule,
    private readonly file: string,
    private readonly context: RunnerContext,
    private readonly journal: Journal | undefined,
  ) {
    this.#noLoop = rule.mask.noLoop ? new NoLoopGuard(() => this.flush()) : undefined
    this.#jobs = new RuleJobs({
      queue: context.jobs,
      executor: context.executor,
      journal,
      noLoop: this.#noLoop,
      log: this.#log,
      rule: () => this.rule,
      trace: (decision, { trigger }) => this.#trace(decision, trigger),
    })
    this.#subscription = this.#subscribe(rule.options.existing)
  }

  get ready(): Promise<void> {
    return this.#subscription.ready
  }

  flush(): Promise<void> {
    return this.#subscription.flush()
  }

  /** Takes its line, command and options from the table's new version, and lets IN_ONESHOT fire once more. */
  async update(rule: Rule): Promise<void> {
    const isSame = this.#suspension === undefined && isDeepStrictEqual(watchedBy(rule), watchedBy(this.rule))
    ;[this.rule, this.#isSpent, this.#suspension] = [rule, false, undefined]
    if (isSame) return
    const former = this.#subscription
    // A state file serves one watcher at a time, and bridges the gap. Without one, the two overlap.
    if (this.journal) former.cancel(false)
    this.#subscription = this.#subscribe(false)
    await this.ready.then(() => former.flush())
    former.cancel(false)
  }

  /** Takes up a job from the journal of an earlier run. */
  resume(number: number, { trigger, process, failure }: SavedJob): void {
    const add = (): void => this.#jobs.add({ trigger, number, phase: 'queued', process, failure })
    // Not sooner, or IN_NO_LOOP would drop what the rule is about to find. A job that may still run has to come first.
    if (process) add()
    else void this.ready.then(add)
  }

  retry(): void {
    this.#jobs.retry()
  }

  status(): RuleStatus {
    const { line, pathText: path, maskText: mask, command } = this.rule
    const absence = entryAt(this.rule.path.base) ? undefined : 'its path is missing, and is waited for'
    const problem = this.#suspension ?? this.#subscription.problem ?? absence
    return { table: this.file, line, path, mask, command, problem, ...this.#jobs.status() }
  }

  /** Stops watching until the next `update`. It keeps its jobs and its state. */
  suspend(reason: string): void {
    this.#suspension = reason
    this.#subscription.cancel(false)
  }

  /** From now on, its jobs are only noted for the next start. Those that are queued still run. */
  retire(): void {
    this.#jobs.retire()
  }

  /** With `isPermanent`, what the state knows of its path goes too. */
  stop(isPermanent: boolean): void {
    this.retire()
    this.#subscription.cancel(isPermanent)
  }

  readonly #log: Log = (message) => this.context.log(`${this.file}:${this.rule.line}: ${message}`)

  #subscribe(existing: boolean): Subscription {
    const { id, rule, journal } = this
    const { watchers, stateDir } = this.context
    return subscribe(rule.path, {
      watchers,
      mask: rule.mask,
      options: { ...rule.options, existing },
      log: this.#log,
      trace: debugLog() && ((line) => debugLog()?.write(`${this.file}:${this.rule.line}: ${line}`)),
      fire: (trigger) => this.#fire(trigger),
      hasShortQueue: () => this.#jobs.hasShortQueue,
      commit: journal && (() => journal.commit()),
      state: stateDir === undefined ? undefined : { dir: stateDir, fileFor: (root) => journal?.stateFile(id, root) },
    })
  }

  #trace(decision: string, trigger: Trigger): void {
    debugLog()?.write(`${this.file}:${this.rule.line}: ${describeTrigger(trigger)}: ${decision}`)
  }

  #fire(trigger: Trigger): void {
    if (this.#isSpent) return this.#trace('no job, since IN_ONESHOT has fired', trigger)
    if (this.#noLoop?.absorbs(trigger)) return this.#trace('IN_NO_LOOP merges it with a waiting job', trigger)
    if (this.#noLoop?.isCausedByJob(trigger)) return this.#log(`dropped by IN_NO_LOOP: ${describeTrigger(trigger)}`)
    this.#trace('queueing a job', trigger)
    this.#isSpent = this.rule.mask.oneShot
    this.#jobs.add({ trigger, number: this.journal?.add({ rule: this.id, trigger }), phase: 'queued' })
  }
}
