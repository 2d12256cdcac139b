// One rule's jobs, from their place in the queue to their end. Those that fail are kept for `wolfd --retry`.
import { describeTrigger, fileOf, keyOf } from '../events/matcher.js'
import type { Log } from '../log.js'
import type { Journal } from '../state/journal.js'
import type { Rule } from '../syntax/table.js'
import { Arrivals } from './arrivals.js'
import type { Executor } from './executor.js'
import { statusOf, type Job, type RuleStatus } from './job.js'
import type { NoLoopGuard } from './no-loop.js'
import type { JobQueue, Lane } from './queue.js'
import type { StartedProcess } from './surviving-process.js'

/** Past this many, the oldest failed job is forgotten. */
const MAX_FAILED = 1000

export interface RuleJobsContext {
  queue: JobQueue
  executor: Executor
  journal: Journal | undefined
  noLoop: NoLoopGuard | undefined
  log: Log
  /** The rule as its table has it now. */
  rule(): Rule
  trace(decision: string, job: Job): void
}

export class RuleJobs {
  readonly #lane: Lane
  readonly #arrivals = new Arrivals((job) => this.add(job))
  readonly #unfinished = new Set<Job>()
  /** By file and event, the oldest first. */
  readonly #failed = new Map<string, Job>()
  /** By file, the wait for jobs that have outlived a crash of wolfd. */
  readonly #survivors = new Map<string, Promise<unknown>>()
  #isRetired = false

  constructor(private readonly context: RuleJobsContext) {
    // One at a time, as the command of an IN_NO_LOOP rule may count on.
    this.#lane = context.queue.open(context.noLoop ? 1 : Infinity, context.log)
  }

  get hasShortQueue(): boolean {
    return this.#lane.isShort
  }

  add(job: Job): void {
    if (job.failure !== undefined) return this.#keepFailed(job)
    if (this.#isRetired) return
    const { queue, noLoop } = this.context
    const rule = this.context.rule()
    job.phase = 'queued'
    this.#unfinished.add(job)
    const enqueue = (): void => queue.add(this.#lane, () => this.#run(rule, job), fileOf(job.trigger).length)
    if (noLoop?.absorbs(job.trigger)) this.#end(job)
    else if (noLoop) noLoop.gather(job.trigger, enqueue)
    else enqueue()
  }

  /** Queues the failed jobs again, with the rule's present command. */
  retry(): void {
    if (this.#isRetired) return
    const jobs = [...this.#failed.values()]
    this.#failed.clear()
    for (const job of jobs) {
      this.#arrivals.forget(job.trigger)
      job.failure = undefined
      this.context.journal?.update(job)
      this.add(job)
    }
  }

  status(): Pick<RuleStatus, 'queued' | 'running' | 'failed'> {
    const unfinished = [...this.#unfinished]
    return {
      queued: unfinished.filter((job) => job.phase !== 'running').map(statusOf),
      running: unfinished.filter((job) => job.phase === 'running').map(statusOf),
      failed: [...this.#failed.values()].map(statusOf),
    }
  }

  /** Takes no more jobs. Those that are queued still run. */
  retire(): void {
    if (this.#isRetired) return
    this.#arrivals.releaseClosed()
    this.#isRetired = true
    for (const job of this.#unfinished) if (job.phase === 'held') this.#leaveUnrun(job)
    this.#arrivals.stop()
    this.context.noLoop?.release()
    this.context.queue.close(this.#lane)
  }

  async #run(rule: Rule, job: Job): Promise<void> {
    const { noLoop } = this.context
    if (job.process) this.#noteSurvivor(rule, job, job.process)
    // A state file that is older than the crash gives the same file a second job, which must wait too.
    const survivors = this.#survivors.get(fileOf(job.trigger))
    if (survivors) {
      await survivors
      if (this.#isRetired) return void (await noLoop?.finish())
      job.process = undefined
    }
    const verdict = this.#arrivals.admit(job)
    if (verdict === 'start') return this.#execute(rule, job)
    this.context.trace(verdict === 'held' ? 'a writer has it open' : 'another job stands for this one', job)
    if (verdict === 'repeat') this.#end(job)
    else if (this.#isRetired) this.#leaveUnrun(job)
    else job.phase = 'held'
    await noLoop?.finish()
  }

  #noteSurvivor(rule: Rule, job: Job, process: StartedProcess): void {
    const { executor, log } = this.context
    const file = fileOf(job.trigger)
    job.phase = 'running'
    const ended = executor.awaitSurvivor(process, job.trigger, rule.options.timeout, () => this.#isRetired, log)
    const all = Promise.all([this.#survivors.get(file), ended]).then(() => {
      if (this.#survivors.get(file) === all) this.#survivors.delete(file)
    })
    this.#survivors.set(file, all)
  }

  async #execute(rule: Rule, job: Job): Promise<void> {
    const { executor, journal, noLoop, log } = this.context
    noLoop?.begin()
    job.phase = 'running'
    const { text, failure, wasKilled } = await executor.run(rule, job.trigger, log, (pid) => {
      job.process = { pid, time: Date.now() }
      journal?.update(job)
    })
    job.process = undefined
    // A job that a signal ends while wolfd stops was cut short, as by a shutdown. It stays in the journal.
    if (wasKilled && this.#isRetired) this.#unfinished.delete(job)
    else {
      this.#forgetFailed(keyOf(job.trigger))
      job.failure = failure
      if (failure === undefined) this.#end(job)
      else {
        journal?.update(job)
        this.#keepFailed(job)
      }
    }
    await noLoop?.finish()
    log(text)
  }

  #keepFailed(job: Job): void {
    this.#unfinished.delete(job)
    job.phase = 'failed'
    this.#failed.set(keyOf(job.trigger), job)
    if (this.#failed.size > MAX_FAILED) this.#forgetFailed(this.#failed.keys().next().value!)
  }

  #forgetFailed(key: string): void {
    const job = this.#failed.get(key)
    if (job && this.#failed.delete(key)) this.#end(job)
  }

  #leaveUnrun(job: Job): void {
    this.#unfinished.delete(job)
    if (!this.context.journal) this.context.log(`not run, since a writer has it open: ${describeTrigger(job.trigger)}`)
  }

  #end(job: Job): void {
    this.#unfinished.delete(job)
    if (job.number !== undefined) this.context.journal?.end(job.number)
  }
}
