// `watch()` and the watcher that it returns.
import type { NativeCommand, NativeMessage, NativeOptions, NativeError } from '../binding/addon.js'
import type { Engine, Receive } from '../binding/engine.js'
import { WolfError, type WolfErrorCode } from './errors.js'
import type { ListenerPump } from './listener-pump.js'
import { EventBuffer } from './event-buffer.js'
import { nativeOptions, nativeScope } from '../binding/native-options.js'
import { native, type Binding, debugLog } from '../binding/load-addon.js'
import { checkOptions, invalid, listOf, ownOptions, warningsFor, CLASSIC } from './options.js'
import type { InternalOptions, InternalWatcher } from './options.js'
import { bytesOf } from './root-paths.js'
import type { Reply, Requests } from './pending-requests.js'
import { packRoots, Root, Roots } from './roots.js'
import { inNextTurn, Deferred, callSafely, throwUncaught } from '../shared/timers.js'
import type {
  AddOptions,
  Backend,
  CloseOptions,
  Entry,
  Listener,
  Watcher,
  WatchEvent,
  WatchOptions,
  WatchPath,
} from './types.js'
import type { Unpacker } from '../binding/unpack-events.js'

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

function toError({ code, syscall, summary, remedy, path }: NativeError): WolfError {
  const error = new WolfError(code as WolfErrorCode, summary, remedy, path)
  return syscall === undefined ? error : Object.assign(error, { syscall })
}

function startEngine(binding: Binding, options: NativeOptions, receive: Receive): Engine {
  if (binding.ThreadedEngine) return new binding.ThreadedEngine(options, receive)
  const { TimerEngine } = require('../binding/wasm/timer-engine.js') as typeof import('../binding/wasm/timer-engine.js')
  return new TimerEngine(binding, options, receive)
}

/** Waits for all the roots, and rejects with the first refusal. */
async function watched(roots: readonly Root[]): Promise<void> {
  await Promise.all(new Set(roots.map((root) => root.ready)))
  const refused = roots.find((root) => root.refusal)
  if (refused) throw refused.refusal
}

function pathToList(path: unknown): Buffer | undefined {
  return path === undefined ? undefined : bytesOf(new Root(path, 'What to list').key)
}

class LiveWatcher implements InternalWatcher {
  #options: InternalOptions = {}
  #engine: Engine | undefined
  #unpacker: Unpacker | undefined
  #pump: ListenerPump | undefined
  readonly #roots = new Roots()
  readonly #buffer = new EventBuffer(() => this.#engine?.send({ type: 'pull' }))
  #requests: Requests | undefined
  readonly #ready = new Deferred()
  #ending: Deferred | undefined
  #phase: 'starting' | 'watching' | 'closing' | 'closed' = 'starting'
  /** Why it has ended or is ending, if nobody asked for that. */
  #failure: Error | undefined
  #flushes = 0
  #wasReady = false
  #isReadyUsed = false
  #isIterated = false
  #abort: (() => void) | undefined

  constructor(paths: unknown, options: unknown, listener: unknown) {
    try {
      checkOptions(options)
      this.#options = options
      if (listener !== undefined && typeof listener !== 'function') {
        throw invalid('The listener is not a function', 'Give a function, or iterate over the watcher.')
      }
      this.#start(listOf(paths ?? null))
      if (listener) this.#feed(listener as Listener)
    } catch (error) {
      this.#failure = error instanceof WolfError ? error : invalid(String(error), 'Check the arguments.')
      // After the caller has had its turn to take `ready` or to start iterating.
      this.#phase = 'closing'
      inNextTurn(() => this.#finish(undefined))
    }
  }

  get ready(): Promise<void> {
    this.#isReadyUsed = true
    return this.#ready.promise
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<WatchEvent> {
    return this.#iterator(() => this.#buffer.nextEvent())
  }

  batches(): AsyncIterableIterator<WatchEvent[]> {
    return this.#iterator(() => this.#buffer.nextBatch())
  }

  add(paths: WatchPath | readonly WatchPath[], options?: AddOptions): Promise<void> {
    try {
      if (!this.#isOpen) throw new WolfError('WOLF_CLOSED', 'The watcher is closed', 'Start another with watch().')
      // A number is the index that `map` and `forEach` pass.
      const own = typeof options === 'number' ? undefined : ownOptions(options)
      if (Array.isArray(paths)) return watched(paths.map((path) => new Root(path)).map((it) => this.#enter(it, own)))
      // Cheaper than an async function, which counts for thousands of calls.
      const root = this.#enter(new Root(paths), own)
      return root.ready!.then(() => root.refusal && Promise.reject(root.refusal))
    } catch (error) {
      return Promise.reject(error)
    }
  }

  async unwatch(path: WatchPath): Promise<void> {
    const named = new Root(path, 'What to unwatch')
    if (!this.#isOpen) return
    const commands = this.#roots.leave(named).map(({ id }): NativeCommand => ({ type: 'unwatch', root: id }))
    if (commands.length === 0) commands.push({ type: 'unwatchPath', path: bytesOf(named.key) })
    await Promise.all(commands.map((command) => this.#pendingRequests.ask(command)))
  }

  async flush(): Promise<void> {
    // The listener gets no further event until it returns, so its own flush cannot wait for that.
    const [isFromListener, taken] = [this.#pump?.isCaller(), this.#buffer.taken]
    this.#flushes++
    try {
      const answer = await this.#ask({ type: 'flush' })
      if (answer?.type !== 'flushed' || isFromListener) return
      if (this.#pump) await this.#pump.reach(answer.total)
      else if (answer.total > taken) await this.#buffer.offer(answer.total)
    } finally {
      this.#flushes--
      this.#updateKeepAlive()
    }
  }

  async list(path?: WatchPath): Promise<Entry[]> {
    const answer = await this.#ask({ type: 'list', path: pathToList(path) })
    return answer?.type === 'entries' ? answer.entries : []
  }

  listSync(path?: WatchPath): Entry[] {
    const at = pathToList(path)
    const entries = this.#isOpen ? this.#engine?.peek(at) : ''
    if (entries === null)
      throw new WolfError('WOLF_IO', 'The watcher is waiting for a disk that does not answer', 'Use list().')
    return entries ? this.#unpacker!.entries(entries) : []
  }

  acknowledge(unfinished = 0): void {
    if (this.#isOpen) this.#engine?.send({ type: 'acknowledge', consumed: this.#consumed(unfinished) })
  }

  close(options?: CloseOptions): Promise<void> {
    if (this.#isOpen) {
      this.#phase = 'closing'
      this.#buffer.end(this.#failure)
      this.#send({ type: 'close', consumed: this.#consumed(options?.unfinished) })
    }
    return this.#closed.promise
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  get #isOpen(): boolean {
    return this.#phase === 'starting' || this.#phase === 'watching'
  }

  /** Like the other parts that are loaded late, it is kept out of the time that a start takes. */
  get #pendingRequests(): Requests {
    return (this.#requests ??= new (
      require('./pending-requests.js') as typeof import('./pending-requests.js')
    ).Requests(
      (command) => this.#send(command),
      (own) => nativeScope(this.#options, own),
    ))
  }

  get #closed(): Deferred {
    return (this.#ending ??= new Deferred())
  }

  #consumed(unfinished: unknown): number {
    return Math.max(0, this.#buffer.taken - (Number(unfinished) || 0))
  }

  #start(paths: readonly unknown[]): void {
    const roots = paths.map((path) => new Root(path)).filter((root) => this.#roots.enter(root) === root)
    for (const root of roots) root.ready = this.#ready.promise
    const options = nativeOptions(this.#options, packRoots(roots, undefined, this.#options[CLASSIC]))
    if (this.#options.signal?.aborted) return this.#finish(undefined)
    const binding = native((warning) => this.#warn(warning))
    // Started before the engine, which asks only once whether it is on.
    debugLog()
    for (const remark of warningsFor(this.#options)) this.#warn(remark)
    this.#engine = startEngine(binding, options, (message) => {
      if (typeof message === 'string') this.#buffer.put(message, unpacker)
      else this.#receive(message, unpacker)
    })
    const unpacker = new (
      require('../binding/unpack-events.js') as typeof import('../binding/unpack-events.js')
    ).Unpacker(binding, this.#roots)
    this.#unpacker = unpacker
    this.#options.signal?.addEventListener('abort', (this.#abort = () => this.#closeUnawaited()))
  }

  #enter(named: Root, own: AddOptions | undefined): Root {
    named.own = own
    const root = this.#roots.enter(named)
    root.ready ??= this.#pendingRequests.add(root)
    return root
  }

  #send(command: NativeCommand): void {
    this.#engine?.send(command)
    this.#updateKeepAlive()
  }

  /** A watcher that has ended gives no answer, and one that has failed gives its error. */
  async #ask(command: NativeCommand): Promise<Reply> {
    if (this.#isOpen) return this.#pendingRequests.ask(command)
    if (this.#failure) throw this.#failure
    return undefined
  }

  #receive(message: NativeMessage, unpacker: Unpacker): void {
    switch (message.type) {
      case 'ready':
        if (this.#phase === 'starting') this.#phase = 'watching'
        this.#wasReady = true
        this.#ready.resolve()
        return this.#updateKeepAlive()
      case 'refused':
        this.#roots.get(message.root).refusal = toError(message.error)
        return this.#roots.release(message.root)
      case 'done':
      case 'flushed':
      case 'listed':
        // Unpacked now, while its roots are known.
        this.#requests?.answer(
          message.type === 'listed' ? { type: 'entries', entries: unpacker.entries(message.entries) } : message,
        )
        return this.#updateKeepAlive()
      case 'filterQueries':
        return this.#answer(message.entries, unpacker)
      case 'released':
        this.#buffer.unpackRest()
        return message.roots.forEach((root) => this.#roots.release(root))
      case 'closed':
        return this.#finish(message.error && toError(message.error))
      case 'warning':
        return this.#warn(toError(message.error))
      case 'scanning':
        return callSafely(this.#options.onNotice, message)
      case 'watching':
        return callSafely(this.#options.onNotice, { ...message, backend: message.backend as Backend })
      case 'ignored': {
        const path = this.#roots.get(message.root).join(message.path)
        return callSafely(this.#options.onNotice, { type: 'ignored', path, reason: message.reason })
      }
    }
  }

  #answer(entries: string, unpacker: Unpacker): void {
    if (!this.#isOpen) return
    try {
      const { answer } = require('./filter-callbacks.js') as typeof import('./filter-callbacks.js')
      const answers = answer(entries, unpacker, native(), this.#options)
      this.#engine?.send({ type: 'filterAnswer', answers })
    } catch (error) {
      this.#failure = (error || new Error(`A filter function threw ${String(error)}`)) as Error
      this.#closeUnawaited()
    }
  }

  #warn(warning: WolfError): void {
    callSafely(this.#options.onWarning ?? ((it) => process.emitWarning(it)), warning)
  }

  #updateKeepAlive(): void {
    const isAwaited = this.#phase !== 'watching' || this.#requests?.isWaiting || this.#flushes > 0
    this.#engine?.keepAlive(isAwaited || (this.#options.persistent ?? true))
  }

  /** `engineError` is why the engine closed, if it failed. */
  #finish(engineError: WolfError | undefined): void {
    const wasAsked = this.#phase === 'closing'
    if (!wasAsked) this.#failure = engineError
    const [failure, error] = [this.#failure, this.#failure ?? engineError]
    const isObserved = this.#isIterated || (this.#isReadyUsed && !this.#wasReady) || this.#requests?.isWaiting
    this.#phase = 'closed'
    if (this.#abort) this.#options.signal?.removeEventListener('abort', this.#abort)
    this.#engine?.release()
    this.#engine = undefined
    this.#buffer.end(error)
    this.#requests?.end(error)
    if (error) this.#ready.reject(error)
    else this.#ready.resolve()
    // Closing fails only when what the consumer has not seen could not be saved.
    if (engineError?.code === 'WOLF_STATE_IO' && wasAsked) this.#closed.reject(engineError)
    else this.#closed.resolve()
    if (!failure || isObserved) return
    if (failure instanceof WolfError) this.#warn(failure)
    else throwUncaught(failure)
  }

  #closeUnawaited(options?: CloseOptions): void {
    this.close(options).catch((error: WolfError) => this.#warn(error))
  }

  #iterator<T>(next: () => Promise<IteratorResult<T>>): AsyncIterableIterator<T> {
    if (this.#pump) throw invalid('A watcher with a listener cannot also be iterated', 'Use one or the other.')
    this.#isIterated = true
    const iterator: AsyncIterableIterator<T> = {
      next,
      return: () => this.close().then(() => ({ done: true, value: undefined })),
      [Symbol.asyncIterator]: () => iterator,
    }
    return iterator
  }

  #feed(listener: Listener): void {
    this.#pump = new (require('./listener-pump.js') as typeof import('./listener-pump.js')).ListenerPump(
      this.#buffer,
      listener,
    )
    this.#pump.feedWolfListener().catch(async (error: unknown) => {
      this.#closeUnawaited({ unfinished: 1 })
      await this.#closed.promise.catch(() => {})
      throwUncaught(error)
    })
  }
}
