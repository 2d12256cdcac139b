// Runs tables in this process, and stops them in an orderly way.
import { setTimeout as sleep } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import type { Inherited } from '../../../process/supervisor.js'
import { WatcherPool } from '../events/watcher-pool.js'
import type { RuleStatus } from './job.js'
import { counted, type DaemonLog } from '../log.js'
import { Executor, KILL_DELAY } from './executor.js'
import type { RunnerContext } from './active-rule.js'
import { ActiveTable } from './active-table.js'
import { JobQueue } from './queue.js'

/** How long a stop waits for a watcher, which may sit on a mount that hangs. */
const TIMEOUT = 10_000

/** The settings that all table runners of one daemon share. */
export interface Settings {
  maxJobs: number
  given: Inherited
  stateDir: string | undefined
}

/** Runs tables in this process, with its rights. */
export class TableRunner {
  readonly #context: RunnerContext
  readonly #tables = new Map<string, ActiveTable>()
  #stopped: Promise<void> | undefined

  constructor({ maxJobs, given, stateDir }: Settings, { log, room }: DaemonLog) {
    // The time goes into system calls. Optimising the code between them costs a fifth more, and gains nothing.
    setFlagsFromString('--no-opt')
    const jobs = new JobQueue(maxJobs)
    this.#context = {
      jobs,
      watchers: new WatcherPool(log, () => jobs.room()),
      executor: new Executor(given, room),
      stateDir,
      log,
    }
  }

  /** Puts a table in force in place of its earlier version. Resolves once its rules are watching. */
  async load(file: string, content: Buffer, place: string | undefined): Promise<void> {
    if (this.#stopped) return
    const table = this.#tables.get(file) ?? new ActiveTable(file, this.#context)
    this.#tables.set(file, table)
    await table.load(content, place)
  }

  suspend(file: string): void {
    this.#tables.get(file)?.suspend()
  }

  unload(file: string): void {
    this.#tables.get(file)?.unload()
  }

  /** With `retries`, the jobs that it lists as failed are queued again. */
  status(retries: boolean): RuleStatus[] {
    const rules = [...this.#tables.values()].flatMap((table) => table.rules)
    const status = rules.map((rule) => rule.status())
    if (retries) for (const rule of rules) rule.retry()
    return status
  }

  /** Leaves the waiting jobs to the next start, so that a stop takes only as long as the running ones. */
  dropWaiting(): void {
    const { jobs, stateDir, log } = this.#context
    for (const table of this.#tables.values()) table.retire()
    const count = jobs.clear()
    if (count > 0 && stateDir === undefined) log(`dropped ${counted(count, 'waiting job')}`)
  }

  /** Resolves once every job for what has happened so far has ended. What happens meanwhile is left in the state. */
  stop(): Promise<void> {
    return (this.#stopped ??= this.#stopGracefully())
  }

  /** Hastens a stop: waiting jobs are not started, and running ones are ended. */
  abort(): void {
    const { executor, log } = this.#context
    this.dropWaiting()
    executor.abort('SIGTERM', log)
    setTimeout(() => executor.abort('SIGKILL', log), KILL_DELAY).unref()
  }

  async #stopGracefully(): Promise<void> {
    const { watchers, jobs, log } = this.#context
    const tables = [...this.#tables.values()]
    await Promise.race([watchers.flush(), sleep(TIMEOUT)])
    for (const table of tables) table.retire()
    if (jobs.size > 0) log(`waiting for ${counted(jobs.size, 'job')}; a second signal ends them`)
    // The rules keep watching, so that the next start does not run jobs for what IN_NO_LOOP jobs changed.
    await jobs.finished()
    await Promise.race([watchers.close(), sleep(TIMEOUT)])
    for (const table of tables) table.finish()
    const kept = tables.reduce((sum, table) => sum + table.keptCount, 0)
    if (kept > 0) log(`${counted(kept, 'job')} kept for the next start`)
  }
}
