import { setTimeout as sleep } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import type { Given } from '../../run/supervisor.js'
import { Feeds } from '../events/feeds.js'
import { counted, type Log } from '../log.js'
import { Executor } from './executor.js'
import type { Works } from './live-rule.js'
import { LiveTable } from './live-table.js'
import { JobQueue } from './queue.js'

/** How many milliseconds a job has to heed SIGTERM. */
export const KILL_DELAY = 2000
/** How long a stop waits for a watcher, which may sit on a mount that hangs. */
const PATIENCE = 10_000

/** What every runner of one daemon is told. */
export interface Settings {
  mostJobs: number
  given: Given
  stateDir: string | undefined
}

/** Runs tables in this process, with its rights. */
export class Runner {
  readonly #works: Works
  readonly #tables = new Map<string, LiveTable>()
  #stopped: Promise<void> | undefined

  constructor({ mostJobs, given, stateDir }: Settings, log: Log) {
    // The time goes into system calls. Optimising the code between them costs a fifth more, and gains nothing.
    setFlagsFromString('--no-opt')
    const jobs = new JobQueue(mostJobs)
    this.#works = { jobs, feeds: new Feeds(log, () => jobs.room()), executor: new Executor(given), stateDir, log }
  }

  /** Puts a table in force in place of its earlier version. Resolves once its rules are watching. */
  async load(file: string, content: Buffer, place: string | undefined): Promise<void> {
    if (this.#stopped) return
    const table = this.#tables.get(file) ?? new LiveTable(file, this.#works)
    this.#tables.set(file, table)
    await table.load(content, place)
  }

  unload(file: string): void {
    this.#tables.get(file)?.unload()
  }

  /** Resolves once every job for what has happened so far has ended. What happens meanwhile is left in the state. */
  stop(): Promise<void> {
    return (this.#stopped ??= this.#windDown())
  }

  /** Hastens a stop: waiting jobs are not started, and running ones are ended. */
  abort(): void {
    const { jobs, executor, stateDir, log } = this.#works
    for (const table of this.#tables.values()) table.retire()
    const count = jobs.clear()
    if (count > 0 && stateDir === undefined) log(`dropped ${counted(count, 'waiting job')}`)
    executor.abort('SIGTERM', log)
    setTimeout(() => executor.abort('SIGKILL', log), KILL_DELAY).unref()
  }

  async #windDown(): Promise<void> {
    const { feeds, jobs, log } = this.#works
    const tables = [...this.#tables.values()]
    await Promise.race([feeds.flush(), sleep(PATIENCE)])
    for (const table of tables) table.retire()
    if (jobs.size > 0) log(`waiting for ${counted(jobs.size, 'job')}; a second signal ends them`)
    // The rules still listen, so that the next start does not take what IN_NO_LOOP jobs do for news.
    await jobs.finished()
    await Promise.race([feeds.close(), sleep(PATIENCE)])
    for (const table of tables) table.finish()
    const kept = tables.reduce((sum, table) => sum + table.keptCount, 0)
    if (kept > 0) log(`${counted(kept, 'job')} kept for the next start`)
  }
}
