import type { NativeMessage, NativeProblem } from './binding.js'
import { startEngine, type Engine } from './engine.js'
import { WolfError, type WolfErrorCode } from './errors.js'
import { Inbox } from './inbox.js'
import { native } from './native.js'
import { checkOptions, invalid, listOf, nativeOptions, VERBATIM, type InternalOptions } from './options.js'
import { joinText, makeRoot, nativeRoot, type Root } from './paths.js'
import type { Backend, CloseOptions, Listener, Watcher, WatchEvent, WatchOptions, WatchPath } from './types.js'
import { Unpacker } from './unpack.js'

/**
 * Watches files and directories. Never throws: an error rejects `ready` and the iteration.
 *
 * @example
 * for await (const event of watch('.')) console.log(event.type, event.path)
 */
export function watch(paths: WatchPath | readonly WatchPath[], options?: WatchOptions, listener?: Listener): Watcher
/** Watches files and directories with the default options, and calls `listener` with each event. */
export function watch(paths: WatchPath | readonly WatchPath[], listener: Listener): Watcher
export function watch(paths: unknown, options?: unknown, listener?: unknown): Watcher {
  if (typeof options === 'function' && listener === undefined) return new LiveWatcher(paths, {}, options)
  return new LiveWatcher(paths, options ?? {}, listener)
}

/** A promise with its controls, whose rejection nobody has to handle. */
class Outcome {
  resolve!: () => void
  reject!: (error: Error) => void
  readonly promise = new Promise<void>((resolve, reject) => Object.assign(this, { resolve, reject }))

  constructor() {
    this.promise.catch(() => {})
  }
}

function toError({ code, summary, remedy, path }: NativeProblem): WolfError {
  return new WolfError(code as WolfErrorCode, summary, remedy, path)
}

class LiveWatcher implements Watcher {
  #options: InternalOptions = {}
  #engine: Engine | undefined
  /** Every root so far, by its number. Events of one that is no longer watched may still be on their way. */
  readonly #roots: Root[] = []
  readonly #watched = new Map<string, { root: Root; ready: Promise<void> }>()
  readonly #inbox = new Inbox(() => this.#engine?.send({ type: 'pull' }))
  readonly #ready = new Outcome()
  readonly #closed = new Outcome()
  /** Adds and unwatches, in the order that the engine will answer them. */
  readonly #requests: Outcome[] = []
  #phase: 'starting' | 'watching' | 'closing' | 'closed' = 'starting'
  #isReadyUsed = false
  #isIterated = false
  #hasListener = false
  readonly #abort = (): void => this.#closeUnawaited()

  constructor(paths: unknown, options: unknown, listener: unknown) {
    try {
      checkOptions(options)
      this.#options = options
      if (listener !== undefined && typeof listener !== 'function') {
        throw invalid('The listener is not a function', 'Give a function, or iterate over the watcher.')
      }
      this.#start(listOf(paths ?? null))
      if (listener) void this.#feed(listener as Listener)
    } catch (error) {
      const failure = error instanceof WolfError ? error : invalid(String(error), 'Check the arguments.')
      // After the caller has had its turn to take `ready` or to start iterating.
      this.#phase = 'closing'
      setImmediate(() => this.#finish(failure, true))
    }
  }

  get ready(): Promise<void> {
    this.#isReadyUsed = true
    return this.#ready.promise
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<WatchEvent> {
    return this.#iterator(() => this.#inbox.nextEvent())
  }

  batches(): AsyncIterableIterator<WatchEvent[]> {
    return this.#iterator(() => this.#inbox.nextBatch())
  }

  async add(path: WatchPath): Promise<void> {
    if (!this.#isOpen) throw new WolfError('WOLF_CLOSED', 'The watcher is closed', 'Start another with watch().')
    const root = makeRoot(this.#roots.length, path)
    const known = this.#watched.get(root.key)
    if (known) return known.ready
    const ready = this.#request({ type: 'add', root: nativeRoot(root, false) })
    this.#register(root, ready)
    await ready.catch((error: unknown) => {
      if (this.#watched.get(root.key)?.root === root) this.#watched.delete(root.key)
      throw error
    })
  }

  async unwatch(path: WatchPath): Promise<void> {
    // A relative path means what it did when it was given, even if the working directory has changed since.
    const { key, given } = makeRoot(0, path)
    const root = this.#watched.get(key)?.root ?? [...this.#watched.values()].find((it) => it.root.given === given)?.root
    if (!root || !this.#isOpen) return
    this.#watched.delete(root.key)
    await this.#request({ type: 'unwatch', root: root.id })
  }

  close(options?: CloseOptions): Promise<void> {
    if (this.#isOpen) {
      this.#phase = 'closing'
      this.#inbox.end()
      const unfinished = Number(options?.unfinished) || 0
      this.#engine?.send({ type: 'close', consumed: Math.max(0, this.#inbox.taken - unfinished) })
      this.#updateKeepAlive()
    }
    return this.#closed.promise
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  get #isOpen(): boolean {
    return this.#phase === 'starting' || this.#phase === 'watching'
  }

  #start(paths: readonly unknown[]): void {
    for (const path of paths) {
      const root = makeRoot(this.#roots.length, path)
      if (!this.#watched.has(root.key)) this.#register(root, this.#ready.promise)
    }
    const roots = this.#roots.map((root) => nativeRoot(root, this.#options[VERBATIM] ?? false))
    const options = nativeOptions(this.#options, roots)
    if (this.#options.signal?.aborted) return this.#finish(undefined, true)
    const binding = native((warning) => this.#warn(warning))
    const unpacker = new Unpacker(binding, this.#roots)
    this.#engine = startEngine(binding, options, (message) => {
      if (typeof message === 'string') this.#inbox.put(unpacker.unpack(message))
      else this.#receive(message)
    })
    this.#options.signal?.addEventListener('abort', this.#abort)
  }

  #register(root: Root, ready: Promise<void>): void {
    this.#roots.push(root)
    this.#watched.set(root.key, { root, ready })
  }

  #request(command: Parameters<Engine['send']>[0]): Promise<void> {
    const outcome = new Outcome()
    this.#requests.push(outcome)
    this.#engine?.send(command)
    this.#updateKeepAlive()
    return outcome.promise
  }

  #receive(message: NativeMessage): void {
    switch (message.type) {
      case 'ready':
        if (this.#phase === 'starting') this.#phase = 'watching'
        this.#ready.resolve()
        return this.#updateKeepAlive()
      case 'done':
        if (message.problem) this.#requests.shift()?.reject(toError(message.problem))
        else this.#requests.shift()?.resolve()
        return this.#updateKeepAlive()
      case 'closed':
        return this.#finish(message.problem && toError(message.problem), this.#phase !== 'closing')
      case 'warning':
        return this.#warn(toError(message.problem))
      case 'scanning':
        return this.#tell(this.#options.onNotice, message)
      case 'watching':
        return this.#tell(this.#options.onNotice, { ...message, backend: message.backend as Backend })
      case 'ignored': {
        const path = joinText(this.#roots[message.root]!, message.path)
        return this.#tell(this.#options.onNotice, { type: 'ignored', path, reason: message.reason })
      }
    }
  }

  #warn(warning: WolfError): void {
    this.#tell(this.#options.onWarning ?? ((it) => process.emitWarning(it)), warning)
  }

  /** Calls the user's function outside the engine's callback, where an exception would be swallowed. */
  #tell<T>(callback: ((value: T) => void) | undefined, value: T): void {
    if (callback) queueMicrotask(() => callback(value))
  }

  #updateKeepAlive(): void {
    const isAwaited = this.#phase !== 'watching' || this.#requests.length > 0
    this.#engine?.keepAlive(isAwaited || (this.#options.persistent ?? true))
  }

  /** `isUnasked` tells an end that nobody asked for from the answer to `close`. */
  #finish(error: WolfError | undefined, isUnasked: boolean): void {
    const isHeard = this.#isIterated || (this.#isReadyUsed && this.#phase !== 'watching')
    this.#phase = 'closed'
    this.#options.signal?.removeEventListener('abort', this.#abort)
    this.#engine?.release()
    this.#engine = undefined
    this.#inbox.end(error)
    for (const outcome of [this.#ready, ...this.#requests.splice(0)]) {
      if (error) outcome.reject(error)
      else outcome.resolve()
    }
    // Closing fails only when what the consumer has not seen could not be saved.
    if (error?.code === 'WOLF_STATE_IO' && !isUnasked) this.#closed.reject(error)
    else this.#closed.resolve()
    if (error && isUnasked && !isHeard) this.#warn(error)
  }

  #closeUnawaited(options?: CloseOptions): void {
    this.close(options).catch((error: WolfError) => this.#warn(error))
  }

  #iterator<T>(next: () => Promise<IteratorResult<T>>): AsyncIterableIterator<T> {
    if (this.#hasListener) throw invalid('A watcher with a listener cannot also be iterated', 'Use one or the other.')
    this.#isIterated = true
    const iterator: AsyncIterableIterator<T> = {
      next,
      return: () => this.close().then(() => ({ done: true, value: undefined })),
      [Symbol.asyncIterator]: () => iterator,
    }
    return iterator
  }

  async #feed(listener: Listener): Promise<void> {
    this.#hasListener = true
    for (;;) {
      // The watcher's own failure is told through `ready` or as a warning.
      const next = await this.#inbox.nextEvent().catch(() => undefined)
      if (!next || next.done) return
      try {
        const result = listener(next.value)
        if (result !== undefined) await result
      } catch (error) {
        // Thrown on as an uncaught exception, as an event emitter's listener would be.
        this.#closeUnawaited({ unfinished: 1 })
        await this.#closed.promise.catch(() => {})
        return queueMicrotask(() => {
          throw error
        })
      }
    }
  }
}
