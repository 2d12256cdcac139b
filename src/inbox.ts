import { nextTurn } from './turns.js'
import type { WatchEvent } from './types.js'

type Result<T> = IteratorResult<T, undefined>

/** A call for more that has not been answered. */
interface Taker {
  take(this: Inbox): unknown
  resolve(result: Result<unknown>): void
  reject(error: Error): void
}

/** Stands for every empty list, and is never added to. */
const NONE: never[] = []
const DONE = { done: true, value: undefined } as const

/**
 * The batch that the consumer is working through. The next is asked for only when this one is used up and the consumer
 * comes back for more, which both bounds memory and tells the engine that the batch is dealt with.
 */
export class Inbox {
  /** How many events have been handed out. */
  taken = 0
  #events: WatchEvent[] = NONE
  #next = 0
  #waiting: Taker[] = NONE
  #onlookers: (() => void)[] | undefined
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
    this.#events = NONE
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
      await new Promise<void>((resolve) => (this.#onlookers ??= []).push(resolve))
    }
  }

  #takeEvent(): WatchEvent {
    this.taken++
    return this.#events[this.#next++]!
  }

  #takeBatch(): WatchEvent[] {
    const batch = this.#next === 0 ? this.#events : this.#events.slice(this.#next)
    this.#events = NONE
    this.taken += batch.length
    return batch
  }

  #take<T>(take: (this: Inbox) => T): Promise<Result<T>> {
    if (this.#next < this.#events.length) return Promise.resolve({ done: false, value: take.call(this) })
    return new Promise((resolve, reject) => this.#attempt({ take, resolve, reject } as Taker))
  }

  #attempt(taker: Taker): void {
    if (this.#end?.error) taker.reject(this.#end.error)
    else if (this.#end) taker.resolve(DONE)
    else if (this.#next < this.#events.length) taker.resolve({ done: false, value: taker.take.call(this) })
    else this.#wait(taker)
  }

  #wait(taker: Taker): void {
    // A first push would make room for seventeen.
    if (this.#waiting.length === 0) this.#waiting = [taker]
    else this.#waiting.push(taker)
    if (!this.#isPulling) {
      this.#isPulling = true
      this.pull()
    }
  }

  #wake(): void {
    const waiting = this.#waiting
    this.#waiting = NONE
    // An attempt that fails waits again.
    for (let at = 0; at < waiting.length; at++) this.#attempt(waiting[at]!)
    this.#onlookers?.splice(0).forEach((resolve) => resolve())
  }
}
