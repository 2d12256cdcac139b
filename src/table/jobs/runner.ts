import type { Given } from '../../run/supervisor.js'
import { Feeds } from '../events/feeds.js'
import { counted, type Log } from '../log.js'
import { parseTable, remarksOn } from '../syntax/table.js'
import { Executor } from './executor.js'
import { LiveRule } from './live-rule.js'
import { JobQueue } from './queue.js'

/** How many milliseconds a job has to heed SIGTERM. */
export const KILL_DELAY = 2000

/** What every runner of one daemon is told. */
export interface Settings {
  mostJobs: number
  given: Given
}

/** Runs tables in this process, with its rights. */
export class Runner {
  readonly #jobs: JobQueue
  readonly #executor: Executor
  readonly #feeds: Feeds
  readonly #tables = new Map<string, LiveRule[]>()
  #stopped: Promise<void> | undefined

  constructor(
    { mostJobs, given }: Settings,
    private readonly log: Log,
  ) {
    this.#jobs = new JobQueue(mostJobs)
    this.#executor = new Executor(given)
    this.#feeds = new Feeds(log, () => this.#jobs.room())
  }

  /** Puts a table in force in place of its earlier version. Resolves once its rules are watching. */
  async load(file: string, content: Buffer): Promise<void> {
    if (this.#stopped) return
    const table = parseTable(content, true)
    for (const remark of remarksOn(table, file)) this.log(remark)
    const earlier = new Map<string, LiveRule[]>()
    for (const live of this.#tables.get(file) ?? []) {
      earlier.set(live.rule.identity, [...(earlier.get(live.rule.identity) ?? []), live])
    }
    const rules = table.rules.map((rule) => {
      const kept = earlier.get(rule.identity)?.shift()
      kept?.rearm()
      return kept
        ? Object.assign(kept, { rule })
        : new LiveRule(rule, file, this.#feeds, this.#jobs, this.#executor, this.log)
    })
    // Only now, so that a rule whose command has changed takes over the watch of its earlier self.
    for (const live of [...earlier.values()].flat()) live.stop()
    this.#tables.set(file, rules)
    await Promise.all(rules.map((live) => live.ready))
    const errors = table.errors.length > 0 ? `, ${counted(table.errors.length, 'error')}` : ''
    this.log(`${file}: loaded ${counted(rules.length, 'rule')}${errors}`)
  }

  unload(file: string): void {
    for (const live of this.#tables.get(file) ?? []) live.stop()
    this.#tables.delete(file)
  }

  /** Stops watching, and resolves once every job for what has happened so far has ended. */
  stop(): Promise<void> {
    return (this.#stopped ??= this.#windDown())
  }

  /** Hastens a stop: waiting jobs are dropped and running ones are ended. */
  abort(): void {
    const count = this.#jobs.clear()
    if (count > 0) this.log(`dropped ${counted(count, 'waiting job')}`)
    this.#executor.abort('SIGTERM', this.log)
    setTimeout(() => this.#executor.abort('SIGKILL', this.log), KILL_DELAY).unref()
  }

  async #windDown(): Promise<void> {
    await this.#feeds.close()
    for (const file of this.#tables.keys()) this.unload(file)
    if (this.#jobs.size > 0) this.log(`waiting for ${counted(this.#jobs.size, 'job')}; a second signal ends them`)
    await this.#jobs.finished()
  }
}
