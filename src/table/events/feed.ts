import { posix } from 'node:path'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { backends } from '../../backends.js'
import type { WolfError } from '../../errors.js'
import { ALL_EVENTS } from '../../options.js'
import type { EventType, Watcher } from '../../types.js'
import { watch } from '../../watcher.js'
import { bufferOf, type Bytes } from '../bytes.js'
import type { Log } from '../log.js'
import { causeOf } from '../refusal.js'
import type { Change } from './change.js'
import { Closes } from './closes.js'
import { Translator } from './translator.js'

const READS: readonly EventType[] = ['read', 'open', 'close-read']

/** How many milliseconds the engine is given to hear what has just happened. */
export const ECHO_TIME = 50
const LONGEST_DRAIN = 2000

/** How to watch a path. */
export interface Scope {
  depth: number
  /** Sources of regular expressions. */
  ignore: string[]
  reads: boolean
}

export interface Listener {
  hear(change: Change): void
  /** The path is not watched, or no longer. */
  fail(error: unknown): void
}

/** Holds back events while too many jobs wait: gives a promise to wait for, or nothing. */
export type Brake = () => Promise<void> | undefined

interface Root {
  real: Bytes
  ready: Promise<void>
  listeners: Set<Listener>
}

/** One watcher, whose changes go to those who listen to its roots. */
export class Feed {
  readonly roots = new Map<Bytes, Root>()
  isOpen = true
  readonly #watcher: Watcher
  readonly #closes: Closes
  readonly #pumping: Promise<void>
  #batchCount = 0

  constructor(
    readonly scope: Scope,
    private readonly log: Log,
    brake: Brake,
  ) {
    const seen = backends()[0]?.events ?? []
    const tell = (change: Change): void => this.#dispatch(change)
    const hearsCloses = seen.includes('close-write')
    this.#closes = new Closes(tell, (path) => this.roots.has(path))
    this.#closes.isPolling = !hearsCloses
    this.#watcher = watch([], {
      events: ALL_EVENTS.filter((type) => (READS.includes(type) ? scope.reads : seen.includes(type))),
      depth: scope.depth,
      ignore: scope.ignore.map((source) => new RegExp(source)),
      allowMissing: true,
      onWarning: (warning) => this.#warn(warning),
    })
    this.#pumping = this.#pump(new Translator(tell, this.#closes, hearsCloses), brake)
  }

  /** Resolves once the path is watched, or the listener has been told why not. */
  listen(path: Bytes, real: Bytes, listener: Listener): Promise<void> {
    let root = this.roots.get(path)
    if (!root) {
      const ready = this.#watcher.add(bufferOf(path)).catch((error: unknown) => {
        if (this.roots.get(path)?.ready === ready) this.#fail(path, error)
      })
      this.roots.set(path, (root = { real, ready, listeners: new Set() }))
    }
    root.listeners.add(listener)
    return root.ready
  }

  leave(path: Bytes, listener: Listener): void {
    const listeners = this.roots.get(path)?.listeners
    if (!listeners?.delete(listener) || listeners.size > 0) return
    this.roots.delete(path)
    if (this.roots.size === 0) void this.close()
    else this.#watcher.unwatch(bufferOf(path)).catch((error: unknown) => this.log(causeOf(error)))
  }

  /** Waits, though not for long, until the engine has nothing more to say. */
  async drain(): Promise<void> {
    const deadline = performance.now() + LONGEST_DRAIN
    for (let count = -1; count !== this.#batchCount && performance.now() < deadline;) {
      count = this.#batchCount
      await sleep(2 * ECHO_TIME)
      // Timers run before the messages that came in meanwhile.
      await nextTurn()
    }
  }

  /** Resolves once the last change has been told. */
  async close(): Promise<void> {
    this.isOpen = false
    await this.#watcher.close()
    await this.#pumping
    await this.#closes.finish()
  }

  async #pump(translator: Translator, brake: Brake): Promise<void> {
    try {
      for await (const batch of this.#watcher.batches()) {
        this.#batchCount++
        for (const steps = translator.steps(batch); !steps.next().done;) {
          const pause = brake()
          if (pause) await pause
        }
      }
    } catch (error) {
      this.isOpen = false
      for (const path of this.roots.keys()) this.#fail(path, error)
    }
  }

  #fail(path: Bytes, error: unknown): void {
    for (const listener of this.roots.get(path)?.listeners ?? []) {
      this.leave(path, listener)
      listener.fail(error)
    }
  }

  /** No root lies within another, so there is one at most. */
  #dispatch(change: Change): void {
    let path = change.path
    while (!this.roots.has(path) && path.length > 1) path = posix.dirname(path)
    for (const listener of Array.from(this.roots.get(path)?.listeners ?? [])) listener.hear(change)
  }

  #warn(warning: WolfError): void {
    if (warning.code === 'WOLF_OVERFLOW') this.#closes.overflowed()
    else if (warning.code !== 'WOLF_UNREADABLE') this.#closes.isPolling = true
    this.log(`warning: ${warning.message}`)
  }
}
