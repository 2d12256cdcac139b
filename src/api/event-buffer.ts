// Holds the current batch of events until the consumer has iterated over it.
import { nextTurn } from '../shared/timers.js'
import type { WatchEvent } from './types.js'
import type { Unpacker } from '../binding/unpack-events.js'

type Result<T> = IteratorResult<T, undefined>

/** A call for more that has not been answered. */
interface Waiter {
  take(this: EventBuffer): unknown
  resolve(result: Result<unknown>): void
  reject(error: Error): void
}

const EVENTS_AT_A_TIME = 256
/** Stands for every empty list, and is never added to. */
const NONE: never[] = []
const DONE = { done: true, value: undefined } as const

/**
 * The batch that the consumer is working through. The next is asked for only when this one is used up and the consumer
 * comes back for more, which both bounds memory and tells the engine that the batch is dealt with.
 */
export class EventBuffer {
  /** How many events have been handed out. */
  taken = 0
  #events: WatchEvent[] = NONE
  #next = 0
  /** Has the rest of the batch. */
  #source: Unpacker | undefined
  #waiting: Waiter[] = NONE
  #progressCallbacks: (() => void)[] | undefined
  #isPulling = false
  #end: { error: Error | undefined } | undefined

  constructor(private readonly pull: () => void) {}

  put(batch: string, source: Unpacker): void {
    if (this.#end) return
    source.begin(batch)
    this.#source = source
    this.#isPulling = false
    this.#wake()
  }

  /** Makes all events of the batch, as must be done before a root that they may name is forgotten. */
  unpackRest(): void {
    if (!this.#source || this.#source.isDone) return
    this.#events = this.#events.slice(this.#next).concat(this.#source.unpack(Infinity))
    this.#next = 0
  }

  /** Ends every iteration, with the error if there is one. */
  end(error?: Error): void {
    this.#end ??= { error }
    this.#events = NONE
    this.#source = undefined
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
      await new Promise<void>((resolve) => (this.#progressCallbacks ??= []).push(resolve))
    }
  }

  get #hasEvents(): boolean {
    return this.#next < this.#events.length || this.#source?.isDone === false
  }

  #takeEvent(): WatchEvent {
    if (this.#next >= this.#events.length) {
      this.#events = this.#source!.unpack(EVENTS_AT_A_TIME)
      this.#next = 0
    }

    this.taken++
    return this.#events[this.#next++]!
  }

  #takeBatch(): WatchEvent[] {
    this.unpackRest()

    const batch = this.#next === 0 ? this.#events : this.#events.slice(this.#next)
    this.#events = NONE
    this.taken += batch.length
    return batch
  }

  #take<T>(take: (this: EventBuffer) => T): Promise<Result<T>> {
    if (this.#hasEvents) return Promise.resolve({ done: false, value: take.call(this) })
    return new Promise((resolve, reject) => this.#attempt({ take, resolve, reject } as Waiter))
  }

  #attempt(waiter: Waiter): void {
    if (this.#end?.error) waiter.reject(this.#end.error)
    else if (this.#end) waiter.resolve(DONE)
    else if (this.#hasEvents) waiter.resolve({ done: false, value: waiter.take.call(this) })
    else this.#wait(waiter)
  }

  #wait(waiter: Waiter): void {
    // NONE must stay empty, and V8 allocates 17 slots at the first push to an empty array.
    if (this.#waiting.length === 0) this.#waiting = [waiter]
    else this.#waiting.push(waiter)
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
    this.#progressCallbacks?.splice(0).forEach((resolve) => resolve())
  }
}
