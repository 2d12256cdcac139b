// Groups events into bursts, so that one save or checkout causes one run.
import type { InternalWatcher } from '../api/options.js'
import type { WatchEvent } from '../api/types.js'

/** A tree that is never quiet gets its run after this many debounce periods. */
const MAX_PERIODS = 30
/** How long the engine holds back a path that is never quiet. */
const heldBack = (period: number): number => Math.max(5 * period, 1000)
/** A disk that does not answer must not keep the command from running. */
const FLUSH_TIMEOUT = 5000

export interface BatcherListener {
  /** The listener calls `note` with those of the events that count. */
  changed(events: WatchEvent[]): void
  /** The burst is over. */
  settled(): void
  failed(error: Error): void
}

/** Reads the watcher, and tells when a burst of changes is over. The engine's own debounce is for each path alone. */
export class Batcher {
  /** How many events have been read. */
  taken = 0
  #dealtWith = 0
  #flushes = 0
  /** On the clock of `performance.now()`. */
  #burst: { quietAt: number; overdueAt: number } | undefined

  constructor(
    private readonly watcher: InternalWatcher,
    private readonly period: number,
    private readonly listener: BatcherListener,
  ) {}

  get isInBurst(): boolean {
    return this.#burst !== undefined
  }

  begin(): void {
    this.#read().catch((error: Error) => this.listener.failed(error))
  }

  /** Resolves once the listener has been given every change so far. */
  async flush(): Promise<void> {
    this.#flushes++
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, FLUSH_TIMEOUT)
      const done = (): void => {
        clearTimeout(timer)
        setImmediate(resolve)
      }
      // A failure also ends the reading, which reports it.
      this.watcher.flush().then(done, done)
    })
    this.#flushes--
  }

  /** Tells the saved state that this many events need not be reported again. */
  acknowledge(count: number): void {
    if (count <= this.#dealtWith) return
    this.#dealtWith = count
    this.watcher.acknowledge(this.taken - count)
  }

  close(): Promise<void> {
    return this.watcher.close({ unfinished: this.taken - this.#dealtWith })
  }

  /** Begins a burst, or prolongs it. */
  note(events: readonly WatchEvent[]): void {
    const [now, wall] = [performance.now(), Date.now()]
    // Kept within bounds, since the wall clock can be set.
    const ageOf = ({ time }: WatchEvent): number => Math.min(Math.max(0, wall - time), 2 * this.period)
    const youngest = events.reduce((age, event) => Math.min(age, ageOf(event)), Infinity)
    const quietAt = now - youngest + this.period
    if (this.#burst) {
      this.#burst.quietAt = Math.max(this.#burst.quietAt, quietAt)
      return
    }
    const oldest = events.reduce((age, event) => Math.max(age, ageOf(event)), 0)
    // Unasked, the engine lets go of a path before it is quiet only if it has waited for long.
    const isPrompt = this.#flushes > 0 || events.some((event) => event.recovered || event.type === 'complete')
    const isNeverQuiet = !isPrompt && oldest < this.period / 2
    const began = now - (isNeverQuiet ? heldBack(this.period) : oldest)
    this.#burst = { quietAt, overdueAt: began + MAX_PERIODS * this.period }
    this.#waitForQuiet(this.#burst).catch((error: Error) => this.listener.failed(error))
  }

  async #read(): Promise<void> {
    for await (const batch of this.watcher.batches()) {
      this.taken += batch.length
      this.listener.changed(batch)
    }
  }

  async #waitForQuiet(burst: { quietAt: number; overdueAt: number }): Promise<void> {
    const left = (): number => Math.min(burst.quietAt, burst.overdueAt) - performance.now()
    do {
      // A timer takes a millisecond at least, and events' times are no finer.
      if (left() > 1) await new Promise((resolve) => setTimeout(resolve, left()))
      await (this.period > 0 ? this.flush() : Promise.resolve())
    } while (left() > 1)
    this.#burst = undefined
    this.listener.settled()
  }
}
