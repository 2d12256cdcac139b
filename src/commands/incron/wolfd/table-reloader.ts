// Loads, reloads and unloads tables, so that what runs matches the files on disk.
import { setTimeout as sleep } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import { system } from '../host/accounts.js'
import type { TableFile } from '../host/inspect-tables.js'
import { TableRunner, type Settings } from '../jobs/table-runner.js'
import type { DaemonLog, Log } from '../log.js'
import { causeOf } from '../errors.js'
import type { StateStore } from '../state/state-directory.js'
import { inspectAll, type TableSources } from './table-sources.js'
import type { Request, Status } from './control-socket.js'
import { Worker } from './worker.js'

/** How many milliseconds a table's new version waits for its writer to close it. */
const WRITER_TIMEOUT = 10_000

/** How many milliseconds a stop waits for users' jobs. Their workers then go on alone. */
const WORKER_PATIENCE = 5000

/** A table as it was read, or why it was not. */
type Reading = TableFile | string

/** Keeps what runs equal to the tables on disk. */
export class TableReloader {
  readonly #runner: TableRunner
  readonly #readings = new Map<string, Reading>()
  readonly #workers = new Map<string, Worker>()
  /** Workers that are finishing their jobs. */
  readonly #leaving = new Set<Worker>()
  readonly #unfinishedSince = new Map<string, number>()
  readonly #loads = new Set<Promise<void>>()
  #isStopping = false

  constructor(
    private readonly sources: TableSources,
    private readonly settings: Settings,
    private readonly store: StateStore | undefined,
    private readonly output: DaemonLog,
  ) {
    for (const dir of [sources.systemDir, sources.userDir]) if (dir) store?.sweep(dir)
    this.#runner = new TableRunner(settings, output)
  }

  /** Resolves once the tables read so far are in force. */
  async loaded(): Promise<number> {
    await Promise.all(this.#loads)
    return [...this.#readings.values()].filter((reading) => typeof reading !== 'string').length
  }

  /** Applies what has changed, or with `isForced` all. Returns whether a table is left for later, half written. */
  refresh(isForced: boolean): boolean {
    if (this.#isStopping) return false
    const before = this.#read()
    const edited = [...before].filter(
      ([file, it]) => typeof it === 'object' && this.#readings.has(file) && this.#differs(file, it),
    )
    const open = new Set(edited.map(([file]) => file).filter((file) => system().hasWriter(Buffer.from(file))))
    // A writer may have finished since the reading.
    const readings = edited.length > 0 ? this.#read() : before
    let isLeft = false
    for (const file of new Set([...this.#readings.keys(), ...readings.keys()])) {
      const reading = readings.get(file)
      if (this.#mayWait(file, open.has(file) || !isSame(reading, before.get(file)))) isLeft = true
      else if (isForced || this.#differs(file, reading)) this.#apply(file, reading)
    }
    return isLeft
  }

  async stop(): Promise<void> {
    this.#isStopping = true
    for (const file of this.#workers.keys()) this.#stopWorker(file)
    const workers = Promise.all(
      [...this.#leaving].map((worker) => worker.stop().then(() => this.#leaving.delete(worker))),
    )
    await Promise.all([this.#runner.stop(), Promise.race([workers, sleep(WORKER_PATIENCE)])])
    for (const { account } of this.#leaving)
      this.#log(`[${account.name}] its jobs go on without wolfd, and are no longer logged`)
  }

  async answer(request: Request): Promise<Status> {
    const retries = request === 'retry'
    const status: Status = { pid: process.pid, rules: this.#runner.status(retries), problems: [] }
    for (const [table, reading] of this.#readings)
      if (typeof reading === 'string') status.problems.push({ table, problem: `refused: ${reading}` })
    const answers = [...this.#workers].map(async ([table, worker]) => ({ table, rules: await worker.status(retries) }))
    for (const { table, rules } of await Promise.all(answers)) {
      if (rules) status.rules.push(...rules)
      else status.problems.push({ table, problem: 'its worker does not answer' })
    }
    return status
  }

  abort(): void {
    this.#runner.abort()
    for (const worker of this.#leaving) worker.abort()
  }

  readonly #log: Log = (message) => this.output.log(message)

  #read(): Map<string, Reading> {
    const readings = new Map<string, Reading>()
    for (const [file, { table, problems }] of inspectAll(this.sources)) {
      const reading = problems[0] ?? table
      if (reading !== undefined) readings.set(file, reading)
    }
    return readings
  }

  #differs(file: string, reading: Reading | undefined): boolean {
    return !isSame(reading, this.#readings.get(file))
  }

  #mayWait(file: string, isUnfinished: boolean): boolean {
    const since = this.#unfinishedSince.get(file) ?? performance.now()
    const waits = isUnfinished && performance.now() - since < WRITER_TIMEOUT
    if (waits && !this.#unfinishedSince.has(file)) this.#log(`${file}: waiting for its writer to finish`)
    if (waits) this.#unfinishedSince.set(file, since)
    else this.#unfinishedSince.delete(file)
    return waits
  }

  #apply(file: string, reading: Reading | undefined): void {
    const wasRunning = typeof this.#readings.get(file) === 'object'
    if (reading === undefined) this.#readings.delete(file)
    else this.#readings.set(file, reading)
    if (typeof reading === 'object') return this.#load(file, reading)
    if (reading === undefined) this.#runner.unload(file)
    else this.#runner.suspend(file)
    this.#stopWorker(file)
    if (reading === undefined) this.store?.forget(file)
    if (reading !== undefined) this.#log(`${file}: refused: ${reading}`)
    else if (wasRunning) this.#log(`${file}: removed`)
  }

  /** Does not wait, so that one slow table holds up no other. */
  #load(file: string, { account, content }: TableFile): void {
    const former = this.#workers.get(file)
    const isKept = isDeepStrictEqual(account, former?.account)
    const worker = isKept ? former : account && new Worker(account, this.settings, this.output)
    const place = this.#stateDirOf(file, account)
    const load = (worker ?? this.#runner).load(file, content, place)
    // The state serves one worker at a time, and bridges the gap. Without it, the former worker watches until the new one does.
    if (!isKept) this.#stopWorker(file, place === undefined ? load : undefined)
    if (worker) this.#workers.set(file, worker)
    this.#loads.add(load)
    void load.then(() => this.#loads.delete(load))
  }

  #stateDirOf(file: string, account: TableFile['account']): string | undefined {
    try {
      return this.store?.stateDirOf(file, account)
    } catch (error) {
      this.#log(`${file}: warning: it runs without --state: ${causeOf(error)}`)
      return undefined
    }
  }

  #stopWorker(file: string, after = Promise.resolve()): void {
    const worker = this.#workers.get(file)
    if (!worker) return
    this.#workers.delete(file)
    this.#leaving.add(worker)
    void Promise.race([after, sleep(WORKER_PATIENCE, undefined, { ref: false })])
      .then(() => worker.stop())
      .then(() => this.#leaving.delete(worker))
  }
}

/** A table that was only touched counts as changed: that is how `wolftab -d` asks for a reload. */
function isSame(one: Reading | undefined, other: Reading | undefined): boolean {
  if (typeof one !== 'object' || typeof other !== 'object') return one === other
  const essence = ({ content, account, stats }: TableFile): unknown => [content, account, stats.ino, stats.ctimeNs]
  return isDeepStrictEqual(essence(one), essence(other))
}
