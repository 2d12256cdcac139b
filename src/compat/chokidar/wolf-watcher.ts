// The Wolf watcher behind an `FSWatcher`.
import { watch, type Entry, type WatchEvent, type Watcher, type WolfError } from '../../index.js'
import { yieldToEventLoop } from '../timers.js'
import { STATS_PER_TURN, type Step } from './coalesce-events.js'
import type { Scopes } from './add-options.js'
import { stampOf, statsOf } from './stats.js'
import type { Target, Targets } from './targets.js'
import type { FSWInstanceOptions } from './types.js'

/** Targets to scan, and for a file that is added late, its stamp at the time. */
type Asked = Map<Target, string | undefined>

export interface Sink {
  step(step: Step): void
  /** Resolves when `ready` may be emitted. */
  awaitReadyOrder(): Promise<void>
  /** For the first time, all that was asked for is watched, and what `initial` found has been handed on. */
  ready(): void
  error(error: unknown): void
  warning(warning: WolfError): void
}

/** Keeps one Wolf watcher in line with the targets. chokidar's `add` and `unwatch` return at once, so they queue here. */
export class WolfWatcher {
  #watcher: Watcher | undefined
  #queue: Promise<void> = Promise.resolve()
  #queued = 0
  /** The targets of the last job in the queue, while more can join them. */
  #gathering: Asked | undefined
  /** During a scan of targets that overlap: the entries that are not to be announced again. */
  #announced: Set<string> | undefined
  #hasScanned = false
  #isReady = false
  #isClosed = false
  #steps = 0

  constructor(
    private readonly options: FSWInstanceOptions,
    private readonly targets: Targets,
    private readonly scopes: Scopes,
    private readonly sink: Sink,
  ) {}

  /** Without a target it only leads to `ready`. */
  add(target: Target | undefined): void {
    if (!this.#gathering) {
      const batch: Asked = (this.#gathering = new Map())
      this.#enqueue(() => {
        if (this.#gathering === batch) this.#gathering = undefined
        return this.#scan(batch)
      })
    }
    const isUnseen = this.#isReady && this.options.ignoreInitial
    if (target) this.#gathering.set(target, isUnseen ? this.#stampOf(target) : undefined)
  }

  unwatch(paths: readonly string[]): void {
    this.#gathering = undefined
    this.#enqueue(async () => {
      await Promise.all(paths.map((full) => this.#watcher?.unwatch(full)))
      // With nothing left to watch, the process may exit.
      if (this.targets.isEmpty) await this.#release()
    })
  }

  list(): Entry[] {
    return this.#watcher?.listSync() ?? []
  }

  close(): Promise<void> {
    this.#isClosed = true
    return this.#release()
  }

  async #release(): Promise<void> {
    const watcher = this.#watcher
    this.#watcher = undefined
    await watcher?.close()
  }

  #enqueue(job: () => Promise<void>): void {
    this.#queued++
    this.#queue = this.#queue
      .then(() => (this.#isClosed ? undefined : job()))
      .catch((error: unknown) => this.sink.error(error))
      .then(() => this.#finishJob())
  }

  async #finishJob(): Promise<void> {
    const isDue = (): boolean => this.#queued === 1 && this.#hasScanned && !this.#isReady
    if (isDue()) await this.sink.awaitReadyOrder()
    const isReady = isDue()
    this.#queued--
    this.#isReady ||= isReady
    if (isReady) this.sink.ready()
  }

  #open(): Watcher {
    const { usePolling, interval, persistent } = this.options
    const polling = usePolling ? ({ backend: 'poll', pollInterval: Math.max(interval, 1) } as const) : {}
    const onWarning = (warning: WolfError): void => this.sink.warning(warning)
    const options = { ...polling, moves: false, allowMissing: true, persistent: Boolean(persistent), onWarning }
    return watch([], options, (event) => {
      this.#take(event)
      return event.initial && ++this.#steps % STATS_PER_TURN === 0 ? yieldToEventLoop() : undefined
    })
  }

  async #scan(asked: Asked): Promise<void> {
    const isLate = this.#hasScanned
    this.#hasScanned = true
    for (const target of asked.keys()) if (this.scopes.leavesOut(target, '')) this.targets.remove(target)
    const batch = [...asked.keys()].filter((it) => this.targets.at(it.full) === it)
    if (batch.length === 0 || this.#isClosed) return
    const watcher = (this.#watcher ??= this.#open())
    const announces = !this.options.ignoreInitial
    if (announces) this.#announced = await this.#knownOf(watcher, batch, isLate)
    // A watcher that cannot start says why only here.
    const started = watcher.ready
    this.scopes.isScanning = true
    const adding = Promise.allSettled(batch.map((it) => watcher.add(it.full, this.scopes.of(it))))
    try {
      await started
      for (const added of await adding) if (added.status === 'rejected') this.sink.error(added.reason)
    } finally {
      this.scopes.isScanning = false
    }
    if (announces) await watcher.flush()
    for (const target of batch) {
      if (announces) this.#announce(target)
      else this.#catchUp(target, asked.get(target))
    }
    this.#announced = undefined
  }

  /** After `ready` nothing tells the caller when an added file is watched, so a write since the call must count. */
  #catchUp(target: Target, stamp: string | undefined): void {
    if (stamp === undefined || (this.#stampOf(target) ?? stamp) === stamp) return
    this.sink.step({ type: 'write', kind: 'file', path: target.full, root: target.full })
  }

  #stampOf({ full }: Target): string | undefined {
    const stats = statsOf(full, this.options.followSymlinks)
    return stats?.isFile() ? stampOf(stats) : undefined
  }

  async #knownOf(watcher: Watcher, batch: Target[], isLate: boolean): Promise<Set<string> | undefined> {
    const overlapping = batch.filter((it) => it.overlaps)
    if (overlapping.length === 0) return undefined
    if (!isLate) return new Set()
    const entries = (await Promise.all(overlapping.map((it) => watcher.list(it.full)))).flat()
    const roots = [...new Set(entries.map((it) => it.root))].filter((root) => this.targets.at(root)?.isAnnounced)
    return new Set([...roots, ...entries.map((it) => it.path)])
  }

  #take(event: WatchEvent): void {
    const target = this.targets.at(event.root)
    if (target && event.path === event.root) {
      // A root that came just after the scan was found on disk ahead of its event.
      if (target.isAnnounced && event.type === 'create' && event.kind === 'dir' && !event.initial) return
      target.isAnnounced = event.type !== 'delete'
    } else if (target && event.initial) this.#announce(target)
    this.#forward(event)
  }

  #announce(target: Target): void {
    const { full, spelt, isAnnounced } = target
    if (isAnnounced) return
    target.isAnnounced = statsOf(full, this.options.followSymlinks || spelt.endsWith('/'))?.isDirectory() ?? false
    if (target.isAnnounced) this.#forward({ type: 'create', kind: 'dir', path: full, root: full, initial: true })
  }

  #forward(step: Step): void {
    if (step.initial && this.#announced?.has(step.path)) return
    if (step.initial) this.#announced?.add(step.path)
    this.sink.step(step)
  }
}
