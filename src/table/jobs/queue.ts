import type { ChildProcess } from 'node:child_process'
import { posix } from 'node:path'
import type { Trigger } from '../events/matcher.js'
import { counted, shown, type Log } from '../log.js'
import { causeOf, codeOf } from '../refusal.js'
import { describeFlag } from '../syntax/mask.js'
import { startCommand } from './shell.js'

/** With this many jobs waiting, events are left with the engine, which can do without them if it must. */
const MOST_WAITING = 100_000
const SHORTAGES = new Set(['EAGAIN', 'ENOMEM', 'EMFILE', 'ENFILE'])
const SHORTAGE_DELAY = 1000

export interface Job {
  script: string
  trigger: Trigger
  log: Log
  /** Called when the command has ended. The job counts as running until the promise resolves. */
  afterwards?: (() => Promise<void>) | undefined
}

/** Starts jobs in order, so many at a time. */
export class JobQueue {
  #waiting: Job[] = []
  #next = 0
  #running = 0
  #lastNumber = 0
  #isScheduled = false
  #isAborted = false
  readonly #children = new Set<ChildProcess>()
  #onProgress: (() => void)[] = []

  constructor(
    private readonly mostRunning: number,
    private readonly log: Log,
  ) {}

  get waitingCount(): number {
    return this.#waiting.length - this.#next
  }

  get size(): number {
    return this.#running + this.waitingCount
  }

  add(job: Job): void {
    if (this.#isAborted) return
    this.#waiting.push(job)
    this.#schedule()
  }

  /** Something to wait for before adding more, if too many jobs wait. */
  room(): Promise<void> | undefined {
    return this.waitingCount < MOST_WAITING ? undefined : this.#until(() => this.waitingCount < MOST_WAITING)
  }

  finished(): Promise<void> {
    return this.#until(() => this.size === 0)
  }

  /** Drops the waiting jobs, and signals the running ones with all that they have started. */
  abort(signal: NodeJS.Signals): void {
    if (this.waitingCount > 0) this.log(`dropped ${counted(this.waitingCount, 'waiting job')}`)
    ;[this.#waiting, this.#next, this.#isAborted] = [[], 0, true]
    for (const { pid } of this.#children) {
      try {
        if (pid !== undefined) process.kill(-pid, signal)
      } catch (error) {
        if (codeOf(error) !== 'ESRCH') this.log(`cannot stop process ${pid}: ${causeOf(error)}`)
      }
    }
    this.#progress()
  }

  async #until(isDone: () => boolean): Promise<void> {
    while (!isDone()) await new Promise<void>((resolve) => this.#onProgress.push(resolve))
  }

  #progress(): void {
    for (const resolve of this.#onProgress.splice(0)) resolve()
  }

  /** One start in each turn of the event loop, so that events and signals are never kept waiting. */
  #schedule(): void {
    if (this.#isScheduled || this.#running >= this.mostRunning || this.waitingCount === 0) return
    this.#isScheduled = true
    setImmediate(() => {
      this.#isScheduled = false
      const job = this.#take()
      if (job) void this.#run(job)
      this.#schedule()
    })
  }

  #take(): Job | undefined {
    if (this.#next > this.#waiting.length / 2) [this.#waiting, this.#next] = [this.#waiting.slice(this.#next), 0]
    return this.waitingCount > 0 ? this.#waiting[this.#next++] : undefined
  }

  async #run(job: Job): Promise<void> {
    this.#running++
    const name = `job ${++this.#lastNumber}`
    const outcome = await this.#outcomeOf(job, name)
    await job.afterwards?.()
    job.log(`${name} ${outcome}`)
    this.#running--
    this.#schedule()
    this.#progress()
  }

  async #outcomeOf(job: Job, name: string): Promise<string> {
    const { flag, isDir, dir, name: entry } = job.trigger
    job.log(`${name} started: ${describeFlag(flag, isDir).text} ${shown(posix.join(dir, entry))}`)
    for (let tries = 0; ; tries++) {
      try {
        return await this.#execute(job, name)
      } catch (error) {
        if (!SHORTAGES.has(codeOf(error) ?? '') || this.#isAborted) return `could not be run: ${causeOf(error)}`
        if (tries === 0) job.log(`${name} is delayed: ${causeOf(error)}; lower --max-jobs or raise the system's limit`)
        await new Promise((resolve) => setTimeout(resolve, SHORTAGE_DELAY))
      }
    }
  }

  #execute({ script, trigger, log }: Job, name: string): Promise<string> {
    const child = startCommand(script, trigger, (line) => log(`${name} | ${line}`))
    this.#children.add(child)
    return new Promise<string>((resolve, reject) => {
      // A turn later, so that its last output comes first.
      const end = (outcome: string): unknown => setImmediate(() => setImmediate(resolve, outcome))
      child.once('error', reject).once('exit', (status, signal) => end(describeExit(status, signal)))
    }).finally(() => this.#children.delete(child))
  }
}

export function describeExit(status: number | null, signal: NodeJS.Signals | null): string {
  return signal ? `was killed by ${signal}` : `exited with status ${status}`
}
