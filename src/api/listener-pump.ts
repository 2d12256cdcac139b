// Calls a listener with one event after another, for `watch(paths, options, listener)`.
import type { EventBuffer } from './event-buffer.js'
import { startTimer, stopTimer } from '../shared/timers.js'
import type { Listener, WatchEvent } from './types.js'

/** For how many milliseconds a flush waits for one call of the listener, which may itself be waiting for the flush. */
const TIMEOUT = 2000
const DEEPEST_CALL = 100

/** Gives a listener one event after another. */
export class ListenerPump {
  /** How many events the listener has finished with. */
  #done = 0
  #state: 'idle' | 'calling' | 'awaiting' | 'ended' = 'idle'
  #flushes: { total: number; resolve: () => void }[] = []
  #timer: NodeJS.Timeout | undefined

  constructor(
    private readonly buffer: EventBuffer,
    private readonly listener: Listener,
  ) {}

  /** Rejects with what the listener throws. The name must be unusual, since `isCaller` looks for it in stack traces. */
  async feedWolfListener(): Promise<void> {
    const { listener } = this
    try {
      for (;;) {
        let next: IteratorResult<WatchEvent>
        try {
          next = await this.buffer.nextEvent()
        } catch {
          // The watcher's own failure is reported through `ready` or as a warning.
          return
        }
        if (next.done) return
        this.#state = 'calling'
        const result = listener(next.value)
        this.#state = 'awaiting'
        if (result !== undefined) await result
        this.#state = 'idle'
        this.#done++
        if (this.#timer) this.#release(this.#done)
      }
    } finally {
      this.#state = 'ended'
      this.#release(Infinity)
    }
  }

  /**
   * Whether the code that is running is the listener, or is awaited by it. V8's stack trace goes on through `await`, and
   * costs nothing until it is asked for, where an AsyncLocalStorage would slow every promise of the process.
   */
  isCaller(): boolean {
    if (this.#state !== 'awaiting') return this.#state === 'calling'
    const limit = Error.stackTraceLimit
    Reflect.set(Error, 'stackTraceLimit', DEEPEST_CALL)
    const { stack } = new Error()
    Reflect.set(Error, 'stackTraceLimit', limit)
    return String(stack).includes(this.feedWolfListener.name)
  }

  /** Resolves once the listener has finished with this many events. */
  async reach(total: number): Promise<void> {
    if (this.#done >= total || this.#state === 'ended') return
    this.#timer ??= startTimer(() => this.#release(this.#state === 'awaiting' ? Infinity : this.#done), TIMEOUT)
    await new Promise<void>((resolve) => this.#flushes.push({ total, resolve }))
  }

  #release(done: number): void {
    while (this.#flushes[0] && this.#flushes[0].total <= done) this.#flushes.shift()!.resolve()
    if (this.#flushes.length > 0) return void this.#timer?.refresh()
    stopTimer(this.#timer)
    this.#timer = undefined
  }
}
