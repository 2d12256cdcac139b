import type { NativeCommand, NativeMessage, NativeOptions, SteppedEngine } from './binding.js'
import type { Binding } from './native.js'
import { LONGEST_DELAY } from './options.js'

/** A running engine, whoever steps it. */
export interface Engine {
  send(command: NativeCommand): void
  /** Sets whether it keeps the process from exiting, as it does at first. */
  keepAlive(on: boolean): void
  /** Frees all, after the `closed` message. */
  release(): void
}

/** A string is a packed batch. */
type Message = string | NativeMessage
type Receive = (message: Message) => void

export function startEngine(binding: Binding, options: NativeOptions, receive: Receive): Engine {
  return binding.ThreadedEngine
    ? new binding.ThreadedEngine(options, receive)
    : new TimedEngine(new binding.SteppedEngine(options), receive)
}

/** For how many milliseconds a busy engine takes step after step, since a timer for each would cost more than most. */
const TURN = 10

/** Steps an engine from a timer, where there are no threads. */
class TimedEngine implements Engine {
  #timer: NodeJS.Timeout | undefined
  #isKeptAlive = true

  constructor(
    private readonly engine: SteppedEngine,
    private readonly receive: Receive,
  ) {
    this.#schedule(0)
  }

  send(command: NativeCommand): void {
    this.engine.send(command)
    this.#schedule(0)
  }

  keepAlive(on: boolean): void {
    this.#isKeptAlive = on
    if (on) this.#timer?.ref()
    else this.#timer?.unref()
  }

  release(): void {
    clearTimeout(this.#timer)
  }

  #schedule(delay: number): void {
    clearTimeout(this.#timer)
    this.#timer = setTimeout(() => this.#step(), Math.ceil(delay))
    this.keepAlive(this.#isKeptAlive)
  }

  #step(): void {
    this.#advance().forEach((message) => this.receive(message))
  }

  /** Schedules the next step before the messages are handled, which may send a command or release the engine. */
  #advance(): Message[] {
    try {
      const end = performance.now() + TURN
      let messages: Message[]
      do messages = this.engine.step()
      while (messages.length === 0 && this.engine.idleTime() === 0 && performance.now() < end)
      this.#schedule(Math.min(this.engine.idleTime() ?? Infinity, LONGEST_DELAY))
      return messages
    } catch (error) {
      // In WebAssembly a panic, or the end of its memory, is an exception.
      const remedy = 'Watch less, if it may have run out of memory; otherwise report it as a bug.'
      const problem = { code: 'WOLF_INTERNAL', summary: `The watcher stopped: ${String(error)}`, remedy }
      return [{ type: 'closed', problem }]
    }
  }
}
