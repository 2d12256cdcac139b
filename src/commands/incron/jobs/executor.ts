// Starts jobs, and logs their output and how they end.
import fs from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { describeExit, Supervisor, type Exit, type Inherited, type Job } from '../../../process/supervisor.js'
import { describeTrigger, type Trigger } from '../events/matcher.js'
import type { Log } from '../log.js'
import { causeOf, codeOf } from '../errors.js'
import { Output } from './output-relay.js'
import { launchOf } from './shell.js'
import { isRunning, type StartedProcess } from './surviving-process.js'
import { tryOrUndefined } from '../host/paths.js'
import type { Rule } from '../syntax/table.js'

const SHORTAGES = new Set(['EAGAIN', 'ENOMEM', 'EMFILE', 'ENFILE'])
const SHORTAGE_DELAY = 1000

/** How many milliseconds a job has between SIGTERM and SIGKILL. */
export const KILL_DELAY = 2000
const SURVIVOR_DELAY = 100

export interface Outcome {
  /** The line for the log. */
  text: string
  /** Absent if it exited with status 0. */
  failure: string | undefined
  /** Whether it was ended from outside, or kept from starting. */
  wasKilled: boolean
}

/** Runs and numbers the jobs of one process. */
export class Executor {
  readonly #supervisor: Supervisor
  readonly #running = new Set<Job>()
  #lastNumber = 0
  #isAborted = false

  constructor(
    given: Inherited,
    private readonly logRoom: () => Promise<void> | undefined,
  ) {
    this.#supervisor = new Supervisor(given)
  }

  async run(rule: Rule, trigger: Trigger, log: Log, onStart: (pid: number) => void): Promise<Outcome> {
    const [name, event] = [`job ${++this.#lastNumber}`, describeTrigger(trigger)]
    const failed = (failure: string, wasKilled: boolean): Outcome => ({
      text: `${name} ${failure}: ${event}`,
      failure,
      wasKilled,
    })
    log(`${name} started: ${event}`)
    for (let tries = 0; !this.#isAborted; tries++) {
      try {
        const exit = await this.#execute(rule, trigger, (line) => log(`${name} | ${line}`), onStart)
        if (exit === 'timeout') return failed(`timed out after ${rule.options.timeout! / 1000} s`, false)
        if ('signal' in exit || exit.status !== 0)
          return failed(describeExit(exit), this.#isAborted || 'signal' in exit)
        return { text: `${name} ${describeExit(exit)}`, failure: undefined, wasKilled: this.#isAborted }
      } catch (error) {
        if (!SHORTAGES.has(codeOf(error) ?? '')) return failed(`could not be run: ${causeOf(error)}`, false)
        if (tries === 0) log(`${name} is delayed: ${causeOf(error)}; lower --max-jobs or raise the system's limit`)
        await sleep(SHORTAGE_DELAY)
      }
    }
    return failed('could not be run before the stop', true)
  }

  /** Resolves once a job that an earlier wolfd started has ended, or `givesUp`. */
  async awaitSurvivor(
    survivor: StartedProcess,
    trigger: Trigger,
    timeout: number | undefined,
    givesUp: () => boolean,
    log: Log,
  ): Promise<void> {
    if (!isRunning(survivor)) return
    log(`waiting for process ${survivor.pid}, which the last run started: ${describeTrigger(trigger)}`)
    while (!givesUp() && isRunning(survivor)) {
      if (Date.now() > survivor.time + (timeout ?? Infinity))
        tryOrUndefined(() => process.kill(-survivor.pid, 'SIGKILL'))
      await sleep(SURVIVOR_DELAY)
    }
  }

  /** Signals the running jobs, with all that they have started. */
  abort(signal: NodeJS.Signals, log: Log): void {
    this.#isAborted = true
    for (const job of this.#running) send(job, signal, log)
  }

  async #execute(
    { script, options }: Rule,
    trigger: Trigger,
    logOutput: Log,
    onStart: (pid: number) => void,
  ): Promise<Exit | 'timeout'> {
    const output = new Output(this.#supervisor, logOutput, this.logRoom)
    const launch = launchOf(script, trigger, output.writer)
    // It is faster to prepare all jobs of this turn before starting any, since a start evicts the processor's caches.
    await Promise.resolve()
    let job: Job | undefined
    try {
      try {
        job = this.#supervisor.start(launch)
      } finally {
        fs.closeSync(output.writer)
      }
      this.#running.add(job)
      onStart(job.pid)
      return await (options.timeout === undefined ? job.exited : exitWithin(job, options.timeout, logOutput))
    } finally {
      if (job) this.#running.delete(job)
      await output.finish()
    }
  }
}

function send(job: Job, signal: NodeJS.Signals, log: Log): void {
  try {
    job.signal(signal)
  } catch (error) {
    log(`cannot stop process ${job.pid}: ${causeOf(error)}`)
  }
}

async function exitWithin(job: Job, timeout: number, log: Log): Promise<Exit | 'timeout'> {
  let killTimer: NodeJS.Timeout | undefined
  const timer = setTimeout(() => {
    send(job, 'SIGTERM', log)
    killTimer = setTimeout(() => send(job, 'SIGKILL', log), KILL_DELAY)
  }, timeout)
  const exit = await job.exited
  clearTimeout(timer)
  clearTimeout(killTimer)
  if (!killTimer) return exit
  // Its group keeps the id in use for as long as any member is left, such as one that ignores SIGTERM.
  const signalGroup = (signal: NodeJS.Signals | 0): unknown => tryOrUndefined(() => process.kill(-job.pid, signal))
  for (let waited = 0; waited < KILL_DELAY && signalGroup(0); waited += SURVIVOR_DELAY) await sleep(SURVIVOR_DELAY)
  signalGroup('SIGKILL')
  return 'timeout'
}
