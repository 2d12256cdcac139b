// Makes several watchers emit `ready` in the order in which they were started.
import { DeadlineTimer, yieldToEventLoop, now } from '../timers.js'

/** For how many milliseconds a watcher that is ready waits for those that were started before it. */
const TIMEOUT = 100

const open = new Set<ReadyOrder>()

/**
 * A watcher's place in the order of `ready` events. chokidar's watchers take turns on one thread, so like ones get ready
 * in the order of their start, and programs listen for the second's `ready` only once they have had the first's.
 */
export class ReadyOrder {
  readonly #deadline = new DeadlineTimer(() => this.#come?.())
  #come: (() => void) | undefined

  constructor() {
    open.add(this)
  }

  async wait(): Promise<void> {
    if (open.has(this) && open.values().next().value !== this) {
      this.#deadline.fireBy(now() + TIMEOUT)
      await new Promise<void>((resolve) => (this.#come = resolve))
    }
    await yieldToEventLoop()
  }

  end(): void {
    this.#deadline.stop()
    open.delete(this)
    const [next] = open
    if (next) next.#come?.()
  }
}
