import path from 'node:path'
import { watch, type WatchEvent, type Watcher } from '../../index.js'
import { DeadlineTimer, now } from '../timers.js'
import { warn } from '../warnings.js'
import { patternsOf, refuseFile } from './arguments.js'
import { Batch } from './batch.js'
import type { AsyncSubscription, Options, SubscribeCallback } from './types.js'

/** A batch ends after this many milliseconds without an event, or this many in all. */
const QUIET = 50
const LONGEST = 500

class Subscription {
  readonly ready: Promise<void>
  readonly #watcher: Watcher
  readonly #deadline = new DeadlineTimer(() => this.#deliverIfDue())
  #batch: Batch | undefined
  #firstAt = 0
  #lastAt = 0

  constructor(
    dir: string,
    ignore: RegExp[],
    private readonly callback: SubscribeCallback,
  ) {
    this.#watcher = watch(dir, { ignore, onWarning: warn })
    this.ready = this.#watcher.ready
    // An error before `ready` is the caller's of `subscribe`.
    const listening = this.ready.then(
      () => this.#listen(),
      () => {},
    )
    listening.catch((error: Error) => process.nextTick(callback, error, []))
  }

  close(): Promise<void> {
    this.#deadline.stop()
    return this.#watcher.close()
  }

  async #listen(): Promise<void> {
    for await (const events of this.#watcher.batches()) this.#take(events)
    this.#deadline.stop()
  }

  #take(events: WatchEvent[]): void {
    this.#lastAt = now()
    if (!this.#batch) this.#firstAt = this.#lastAt
    this.#batch ??= new Batch()
    for (const event of events) {
      // @parcel/watcher says nothing of a directory that is back. Unlike it, we go on with what is in there.
      if (event.type !== 'create' || event.path !== event.root) this.#batch.add(event)
    }
    this.#deadline.fireBy(this.#lastAt + QUIET)
  }

  #deliverIfDue(): void {
    const due = Math.min(this.#lastAt + QUIET, this.#firstAt + LONGEST)
    if (due > now()) return this.#deadline.fireBy(due)
    this.#batch?.addSuccessors((dir) => this.#watcher.listSync(dir))
    const events = this.#batch?.toEvents() ?? []
    this.#batch = undefined
    if (events.length > 0) this.callback.call(undefined, null, events)
  }
}

/** By callback, and then by directory and patterns: those three are what `unsubscribe` names one by. */
const subscriptions = new WeakMap<SubscribeCallback, Map<string, Subscription>>()

function keyOf(dir: string, ignore: RegExp[]): string {
  return [dir, ...ignore.map(String).toSorted()].join('\0')
}

async function end(callback: SubscribeCallback, key: string): Promise<void> {
  const subscription = subscriptions.get(callback)?.get(key)
  subscriptions.get(callback)?.delete(key)
  await subscription?.close()
}

/** Calls back with the changes in a directory and all below it. Resolves once no change can be lost. */
export async function subscribe(
  dir: string,
  callback: SubscribeCallback,
  options?: Options,
): Promise<AsyncSubscription> {
  if (typeof callback !== 'function') throw new TypeError('subscribe() has no callback. Give a function.')
  const full = path.resolve(dir)
  const ignore = patternsOf(full, options)
  const key = keyOf(full, ignore)
  const own = subscriptions.get(callback) ?? new Map<string, Subscription>()
  const subscription = own.get(key) ?? new Subscription(full, ignore, callback)
  subscriptions.set(callback, own.set(key, subscription))
  try {
    await Promise.all([subscription.ready, refuseFile(full)])
  } catch (error) {
    await end(callback, key)
    throw error
  }
  return { unsubscribe: () => end(callback, key) }
}

/** Ends the subscription that was made with the same arguments, if there is one. */
export async function unsubscribe(dir: string, callback: SubscribeCallback, options?: Options): Promise<void> {
  const full = path.resolve(dir)
  await end(callback, keyOf(full, patternsOf(full, options)))
}
