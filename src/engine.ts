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

type Receive = (message: NativeMessage) => void

export function startEngine(binding: Binding, options: NativeOptions, receive: Receive): Engine {
  return binding.ThreadedEngine
    ? new binding.ThreadedEngine(options, receive)
    : new TimedEngine(new binding.SteppedEngine(options), receive)
}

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
    const messages = this.engine.step()
    // Before the messages, whose handlers may send a command or release the engine.
    this.#schedule(Math.min(this.engine.idleTime() ?? Infinity, LONGEST_DELAY))
    messages.forEach((message) => this.receive(message))
  }
}
