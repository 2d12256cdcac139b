// Loads, reloads and unloads tables, so that what runs matches the files on disk.
import { isDeepStrictEqual } from 'node:util'
import { system } from '../host/accounts.js'
import type { TableFile } from '../host/inspect-tables.js'
import { TableRunner, type Settings } from '../jobs/table-runner.js'
import type { Log } from '../log.js'
import { causeOf } from '../errors.js'
import type { StateStore } from '../state/state-directory.js'
import { inspectAll, type TableSources } from './table-sources.js'
import { Worker } from './worker.js'

/** How many milliseconds a table's new version waits for its writer to close it. */
const WRITER_TIMEOUT = 10_000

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
    private readonly log: Log,
  ) {
    for (const dir of [sources.systemDir, sources.userDir]) if (dir) store?.sweep(dir)
    this.#runner = new TableRunner(settings, log)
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
    await Promise.all([this.#runner.stop(), ...[...this.#leaving].map((worker) => worker.stop())])
  }

  abort(): void {
    this.#runner.abort()
    for (const worker of this.#leaving) worker.abort()
  }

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
    if (waits && !this.#unfinishedSince.has(file)) this.log(`${file}: waiting for its writer to finish`)
    if (waits) this.#unfinishedSince.set(file, since)
    else this.#unfinishedSince.delete(file)
    return waits
  }

  #apply(file: string, reading: Reading | undefined): void {
    const wasRunning = typeof this.#readings.get(file) === 'object'
    if (reading === undefined) this.#readings.delete(file)
    else this.#readings.set(file, reading)
    if (typeof reading === 'object') return this.#load(file, reading)
    this.#runner.unload(file)
    this.#stopWorker(file)
    if (reading === undefined) this.store?.forget(file)
    if (reading !== undefined) this.log(`${file}: refused: ${reading}`)
    else if (wasRunning) this.log(`${file}: removed`)
  }

  /** Does not wait, so that one slow table holds up no other. */
  #load(file: string, { account, content }: TableFile): void {
    if (!isDeepStrictEqual(account, this.#workers.get(file)?.account)) this.#stopWorker(file)
    if (account && !this.#workers.has(file)) this.#workers.set(file, new Worker(account, this.settings, this.log))
    const load = (this.#workers.get(file) ?? this.#runner).load(file, content, this.#stateDirOf(file, account))
    this.#loads.add(load)
    void load.then(() => this.#loads.delete(load))
  }

  #stateDirOf(file: string, account: TableFile['account']): string | undefined {
    try {
      return this.store?.stateDirOf(file, account)
    } catch (error) {
      this.log(`${file}: warning: it runs without --state: ${causeOf(error)}`)
      return undefined
    }
  }

  #stopWorker(file: string): void {
    const worker = this.#workers.get(file)
    if (!worker) return
    this.#workers.delete(file)
    this.#leaving.add(worker)
    void worker.stop().then(() => this.#leaving.delete(worker))
  }
}

/** A table that was only touched counts as changed: that is how `wolftab -d` asks for a reload. */
function isSame(one: Reading | undefined, other: Reading | undefined): boolean {
  if (typeof one !== 'object' || typeof other !== 'object') return one === other
  const essence = ({ content, account, stats }: TableFile): unknown => [content, account, stats.ino, stats.ctimeNs]
  return isDeepStrictEqual(essence(one), essence(other))
}
