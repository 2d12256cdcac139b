// Taken from their modules, since it is the globals that a test's fake timers replace.
import { performance } from 'node:perf_hooks'
import timers from 'node:timers'

const { setTimeout: startTimer, clearTimeout: stopTimer, setImmediate: afterTurn } = timers

/** Milliseconds on a clock that never goes back. */
export const now: () => number = performance.now.bind(performance)

/** Lets the event loop go round once. */
export function yieldToEventLoop(): Promise<void> {
  return new Promise((resolve) => afterTurn(resolve))
}

/**
 * One timer for many deadlines, which fires at the earliest. It never keeps the process alive; the watcher does that.
 */
export class DeadlineTimer {
  #timer: NodeJS.Timeout | undefined
  #time = Infinity

  constructor(private readonly fire: () => void) {}

  fireBy(time: number): void {
    if (time >= this.#time) return
    this.stop()
    this.#time = time
    const delay = Math.min(Math.max(Math.ceil(time - now()), 1), 2 ** 31 - 1)
    this.#timer = startTimer(() => {
      this.#time = Infinity
      this.fire()
    }, delay).unref()
  }

  stop(): void {
    stopTimer(this.#timer)
    this.#time = Infinity
  }
}

/** A timer that also fires, early, whenever another of its class does. */
export class SharedDeadlineTimer {
  static readonly #set = new Set<SharedDeadlineTimer>()
  static readonly #deadline = new DeadlineTimer(() => {
    for (const each of Array.from(this.#set)) if (this.#set.delete(each)) each.fire()
  })

  constructor(readonly fire: () => void) {}

  fireBy(time: number): void {
    if (time === Infinity) return
    SharedDeadlineTimer.#set.add(this)
    SharedDeadlineTimer.#deadline.fireBy(time)
  }

  stop(): void {
    SharedDeadlineTimer.#set.delete(this)
  }
}
