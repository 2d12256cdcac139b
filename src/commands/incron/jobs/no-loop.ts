// IN_NO_LOOP. inotify does not say which process made a change, so everything that happens while a rule's jobs run is
// dropped. The jobs start only after their burst of events has ended, so that the rest of it is not dropped too.

import { setTimeout as sleep } from 'node:timers/promises'
import { keyOf, type Trigger } from '../events/matcher.js'

/** In milliseconds: the quiet that ends a burst, and how long one that never ends is waited for. */
const QUIET = 400
const MAX_BURST = 10_000
/** Time for what a command left running to finish too. */
const LINGER_TIME = 50

export class NoLoopGuard {
  /** The jobs of the burst that is under way, by their events. */
  #gathered = new Map<string, () => void>()
  #quiet: { timer: NodeJS.Timeout; since: number } | undefined
  #unfinished = 0
  /** When the last jobs ran, in milliseconds since the epoch. */
  #busy = { from: 0, until: 0 }

  /** `flush` resolves once all that has happened so far has been offered. */
  constructor(private readonly flush: () => Promise<void>) {}

  isCausedByJob({ time }: Trigger): boolean {
    const { from, until } = this.#busy
    // A clock that was set back must not silence the rule.
    return this.#unfinished > 0 ? time >= from : time >= from && time < until && until <= Date.now()
  }

  /** Whether the burst has this event already. If so, it goes on for longer. */
  absorbs(trigger: Trigger): boolean {
    if (!this.#gathered.has(keyOf(trigger))) return false
    this.#prolong()
    return true
  }

  /** Calls `queue` when the burst is over. The job must then call `finish`. */
  gather(trigger: Trigger, queue: () => void): void {
    this.#gathered.set(keyOf(trigger), queue)
    this.#prolong()
  }

  /** Ends the burst now. */
  release(): void {
    clearTimeout(this.#quiet?.timer)
    this.#quiet = undefined
    if (this.#gathered.size === 0) return
    if (this.#unfinished === 0) this.#busy = { from: Infinity, until: 0 }
    this.#unfinished += this.#gathered.size
    for (const queue of this.#gathered.values()) queue()
    this.#gathered.clear()
  }

  /** A job is starting. It cannot have caused what happened while it was queued. */
  begin(): void {
    this.#busy.from = Math.min(this.#busy.from, Date.now())
  }

  async finish(): Promise<void> {
    if (this.#unfinished === 1) await sleep(LINGER_TIME).then(this.flush)
    if (--this.#unfinished === 0) this.#busy.until = Date.now()
  }

  #prolong(): void {
    this.#quiet ??= { timer: setTimeout(() => this.release(), QUIET), since: performance.now() }
    if (performance.now() - this.#quiet.since < MAX_BURST) this.#quiet.timer.refresh()
  }
}
