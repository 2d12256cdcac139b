import { nextTurn } from './turns.js'
import type { WatchEvent } from './types.js'

type Result<T> = IteratorResult<T, undefined>

const DONE = { done: true, value: undefined } as const

/**
 * The batch that the consumer is working through. The next is asked for only when this one is used up and the consumer
 * comes back for more, which both bounds memory and tells the engine that the batch is dealt with.
 */
export class Inbox {
  /** How many events have been handed out. */
  taken = 0
  #events: WatchEvent[] = []
  #next = 0
  #waiting: (() => void)[] = []
  #onlookers: (() => void)[] = []
  #isPulling = false
  #end: { error: Error | undefined } | undefined

  constructor(private readonly pull: () => void) {}

  put(events: WatchEvent[]): void {
    if (this.#end) return
    this.#events = events
    this.#next = 0
    this.#isPulling = false
    this.#wake()
  }

  /** Ends every iteration, with the error if there is one. */
  end(error?: Error): void {
    this.#end ??= { error }
    this.#events = []
    this.#wake()
  }

  nextEvent(): Promise<Result<WatchEvent>> {
    return this.#take(this.#takeEvent)
  }

  nextBatch(): Promise<Result<WatchEvent[]>> {
    return this.#take(this.#takeBatch)
  }

  /** Lets a loop that keeps coming back take this many events. One that is busy with something else is not waited for. */
  async offer(total: number): Promise<void> {
    for (await nextTurn(); this.taken < total && this.#waiting.length > 0; await nextTurn()) {
      await new Promise<void>((resolve) => this.#onlookers.push(resolve))
    }
  }

  readonly #takeEvent = (): WatchEvent => {
    this.taken++
    return this.#events[this.#next++]!
  }

  readonly #takeBatch = (): WatchEvent[] => {
    const batch = this.#next === 0 ? this.#events : this.#events.slice(this.#next)
    this.#events = []
    this.taken += batch.length
    return batch
  }

  #take<T>(take: () => T): Promise<Result<T>> {
    if (this.#next < this.#events.length) return Promise.resolve({ done: false, value: take() })
    return new Promise((resolve, reject) => {
      const attempt = (): void => {
        if (this.#end?.error) reject(this.#end.error)
        else if (this.#end) resolve(DONE)
        else if (this.#next < this.#events.length) resolve({ done: false, value: take() })
        else this.#wait(attempt)
      }
      attempt()
    })
  }

  #wait(attempt: () => void): void {
    this.#waiting.push(attempt)
    if (!this.#isPulling) {
      this.#isPulling = true
      this.pull()
    }
  }

  #wake(): void {
    // An attempt that fails waits again, at the back.
    for (let left = this.#waiting.length; left > 0; left--) this.#waiting.shift()!()
    if (this.#onlookers.length > 0) this.#onlookers.splice(0).forEach((resolve) => resolve())
  }
}
