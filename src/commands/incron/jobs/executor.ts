// Starts jobs, and logs their output and how they end.
import fs from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { describeExit, Supervisor, type Exit, type Inherited, type Job } from '../../../process/supervisor.js'
import { describeTrigger, type Trigger } from '../events/matcher.js'
import type { Log } from '../log.js'
import { causeOf, codeOf } from '../errors.js'
import { Output } from './output-relay.js'
import { launchOf } from './shell.js'

const SHORTAGES = new Set(['EAGAIN', 'ENOMEM', 'EMFILE', 'ENFILE'])
const SHORTAGE_DELAY = 1000

export interface Outcome {
  /** The line for the log. */
  text: string
  /** Whether it was ended from outside, or kept from starting. */
  wasKilled: boolean
}

/** Runs and numbers the jobs of one process. */
export class Executor {
  readonly #supervisor: Supervisor
  readonly #running = new Set<Job>()
  #lastNumber = 0
  #isAborted = false

  constructor(given: Inherited) {
    this.#supervisor = new Supervisor(given)
  }

  async run(script: string, trigger: Trigger, log: Log): Promise<Outcome> {
    const name = `job ${++this.#lastNumber}`
    log(`${name} started: ${describeTrigger(trigger)}`)
    for (let tries = 0; !this.#isAborted; tries++) {
      try {
        const exit = await this.#execute(script, trigger, (line) => log(`${name} | ${line}`))
        return { text: `${name} ${describeExit(exit)}`, wasKilled: this.#isAborted || 'signal' in exit }
      } catch (error) {
        const isShortage = SHORTAGES.has(codeOf(error) ?? '')
        if (!isShortage) return { text: `${name} could not be run: ${causeOf(error)}`, wasKilled: false }
        if (tries === 0) log(`${name} is delayed: ${causeOf(error)}; lower --max-jobs or raise the system's limit`)
        await sleep(SHORTAGE_DELAY)
      }
    }
    return { text: `${name} could not be run before the stop`, wasKilled: true }
  }

  /** Signals the running jobs, with all that they have started. */
  abort(signal: NodeJS.Signals, log: Log): void {
    this.#isAborted = true
    for (const job of this.#running) {
      try {
        job.signal(signal)
      } catch (error) {
        log(`cannot stop process ${job.pid}: ${causeOf(error)}`)
      }
    }
  }

  async #execute(script: string, trigger: Trigger, logOutput: Log): Promise<Exit> {
    const output = new Output(this.#supervisor, logOutput)
    const launch = launchOf(script, trigger, output.writer)
    // The other jobs of this turn get this far first. Each start leaves the processor's caches cold for what follows.
    await Promise.resolve()
    let job: Job | undefined
    try {
      try {
        job = this.#supervisor.start(launch)
      } finally {
        fs.closeSync(output.writer)
      }
      this.#running.add(job)
      return await job.exited
    } finally {
      if (job) this.#running.delete(job)
      await output.finish()
    }
  }
}
