// Runs the WebAssembly engine on the main thread, a step at a time.
import type { NativeCommand, NativeOptions, SteppedEngine } from '../addon.js'
import type { Engine, Message, Receive } from '../engine.js'
import type { Binding } from '../types.js'
import { MAX_DELAY } from '../../api/options.js'
import { inNextTurn, startTimer, stopTimer } from '../../shared/timers.js'
import { StateLock } from './state-lock.js'

/** For how many milliseconds a busy engine takes step after step, since a timer for each would cost more than most. */
const TURN = 10
/** A watcher that has just been told to close needs a moment for its last save. */
const LOCK_ATTEMPTS = 50
const LOCK_PAUSE = 10

/** Steps an engine from a timer, where there are no threads. */
export class TimerEngine implements Engine {
  #engine: SteppedEngine | undefined
  readonly #lock: StateLock | undefined
  #attempts = 0
  /** Commands that wait for the lock. */
  readonly #early: NativeCommand[] = []
  #timer: NodeJS.Timeout | undefined
  #isKeptAlive = true
  #isStepComing = false
  #isReleased = false

  constructor(
    private readonly binding: Binding,
    private readonly options: NativeOptions,
    private readonly receive: Receive,
  ) {
    this.#lock = options.state && new StateLock(options.state)
    this.#schedule(0)
  }

  send(command: NativeCommand): void {
    if (this.#engine) this.#engine.send(command)
    else this.#early.push(command)
    this.#schedule(0)
  }

  peek(path?: Uint8Array): string {
    return this.#engine?.peek(path) ?? ''
  }

  keepAlive(on: boolean): void {
    this.#isKeptAlive = on
    if (on) this.#timer?.ref()
    else this.#timer?.unref()
  }

  release(): void {
    this.#isReleased = true
    this.#lock?.release()
    stopTimer(this.#timer)
  }

  #schedule(delay: number): void {
    if (this.#isStepComing) return
    stopTimer(this.#timer)
    this.#isStepComing = delay === 0
    if (this.#isStepComing) return inNextTurn(() => this.#step())
    this.#timer = startTimer(() => this.#step(), Math.ceil(delay))
    this.keepAlive(this.#isKeptAlive)
  }

  #step(): void {
    this.#isStepComing = false
    if (!this.#isReleased) this.#advance().forEach((message) => this.receive(message))
  }

  #start(): SteppedEngine | undefined {
    if (this.#lock?.take() === false) return undefined
    const engine = new this.binding.SteppedEngine(this.options)
    for (const command of this.#early.splice(0)) engine.send(command)
    return engine
  }

  #awaitLock(): Message[] {
    if (++this.#attempts >= LOCK_ATTEMPTS) return [{ type: 'closed', error: this.#lock?.refusal }]
    this.#schedule(LOCK_PAUSE)
    return []
  }

  /** Schedules the next step before the messages are handled, which may send a command or release the engine. */
  #advance(): Message[] {
    try {
      const engine = (this.#engine ??= this.#start())
      if (!engine) return this.#awaitLock()
      const end = process.uptime() + TURN / 1000
      let messages: Message[]
      do messages = engine.step()
      while (messages.length === 0 && engine.idleTime() === 0 && process.uptime() < end)
      this.#schedule(Math.min(engine.idleTime() ?? Infinity, MAX_DELAY))
      return messages
    } catch (error) {
      // In WebAssembly a panic, or the end of its memory, is an exception.
      const remedy = 'Watch less, if it may have run out of memory; otherwise report it as a bug.'
      return [
        { type: 'closed', error: { code: 'WOLF_INTERNAL', summary: `The watcher stopped: ${String(error)}`, remedy } },
      ]
    }
  }
}
