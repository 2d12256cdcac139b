// The state of one `FSWatcher`, from its first `add` to its `close`.
import type { EventEmitter } from 'node:events'
import type { Stats } from 'node:fs'
import path from 'node:path'
import { WolfError, type Entry } from '../../index.js'
import { namesBelow } from '../paths.js'
import { warn } from '../warnings.js'
import { EventCoalescer, type Step } from './coalesce-events.js'
import type { VersionRules } from './version-differences.js'
import { Ignored } from './ignored.js'
import { depthOf } from './options.js'
import { Scopes } from './add-options.js'
import { WolfWatcher } from './wolf-watcher.js'
import { statsOf } from './stats.js'
import { Targets } from './targets.js'
import { ReadyOrder } from './ready-order.js'
import type { ChangeName, FSWInstanceOptions } from './types.js'
import { Watched } from './get-watched.js'
import { WriteFinish } from './await-write-finish.js'

/** An `FSWatcher` from its first `add` to its `close`. It wires source → changes → write finish → listeners. */
export class Session {
  readonly #targets: Targets
  readonly #source: WolfWatcher
  readonly #changes: EventCoalescer
  readonly #writeFinish: WriteFinish | undefined
  readonly #cwd: string | undefined
  #readyOrder: ReadyOrder | undefined
  #lastError: string | undefined
  #isReady = false
  #isClosed = false

  constructor(
    private readonly emitter: EventEmitter,
    private readonly options: FSWInstanceOptions,
    private readonly rules: VersionRules,
  ) {
    const { cwd, awaitWriteFinish } = options
    const error = (problem: unknown): void => this.#fail(problem)
    const targets = (this.#targets = new Targets(rules, cwd ?? '', depthOf(options)))
    const scopes = new Scopes(options, targets, new Ignored(options, rules, error))
    this.#cwd = cwd ? path.resolve(cwd) : undefined
    this.#writeFinish = awaitWriteFinish ? new WriteFinish(awaitWriteFinish, this.#emitChange) : undefined
    this.#changes = new EventCoalescer(
      options,
      (...change) =>
        this.#writeFinish && this.#isReady ? this.#writeFinish.take(...change) : this.#emitChange(...change),
      ({ path: full, root }) => {
        const target = targets.ownerOf(full, root)
        return target !== undefined && scopes.leavesOut(target, namesBelow(target.full, full))
      },
    )
    this.#source = new WolfWatcher(options, targets, scopes, {
      step: (step) => this.#step(step),
      awaitReadyOrder: async () => this.#readyOrder?.wait(),
      ready: () => this.#becomeReady(),
      warning: (warning) => this.#warn(warning),
      error,
    })
  }

  add(paths: readonly string[]): void {
    if (paths.length === 0 && !this.rules.isReadyWhenEmpty) return
    this.#readyOrder ??= new ReadyOrder()
    if (paths.length === 0) this.#source.add(undefined)
    for (const given of paths) this.#source.add(this.#targets.add(given))
  }

  unwatch(paths: readonly string[]): void {
    this.#source.unwatch(paths.flatMap((given) => this.#targets.unwatch(given)))
    this.#changes.keep(this.#isWanted)
    this.#writeFinish?.keep(this.#isWanted)
  }

  getWatched(): Record<string, string[]> {
    const watched = new Watched()
    for (const { full } of this.#targets.all()) watched.addRoot(full, this.options.followSymlinks)
    for (const entry of this.#source.list()) {
      const isDir = entry.kind === 'dir'
      if (this.#targets.ownerOf(entry.path, entry.root, isDir) && !this.#changes.isUnreported(entry)) {
        watched.add(entry.path, isDir)
      }
    }
    return watched.toObject(this.#cwd)
  }

  close(): Promise<void> {
    this.#isClosed = true
    this.#readyOrder?.end()
    this.#changes.stop()
    this.#writeFinish?.keep(() => false)
    return this.#source.close()
  }

  readonly #isWanted = ({ path: full, root }: Entry): boolean => this.#targets.ownerOf(full, root) !== undefined

  #step(step: Step): void {
    if (this.#isClosed || !this.#isWanted(step)) return
    if (!step.initial && this.emitter.listenerCount('raw') > 0) {
      const name = step.type === 'create' || step.type === 'delete' ? 'rename' : 'change'
      this.#emit('raw', name, path.basename(step.path), { watchedPath: path.dirname(step.path) })
    }
    if (step.type === 'create' && step.kind === 'symlink' && this.options.followSymlinks) this.#noteLoop(step)
    this.#changes.take(step)
  }

  readonly #emitChange = (name: ChangeName, { path: full, root }: Entry, stats?: Stats): void => {
    const target = this.#targets.ownerOf(full, root)
    if (!target) return
    const spelt = target.spell(namesBelow(target.full, full))
    const shown = this.#cwd ? path.relative(this.#cwd, full) : spelt.replaceAll('/', path.sep)
    const args = stats ? [shown, stats] : [shown]
    this.#emit(name, ...args)
    this.#emit('all', name, ...args)
  }

  #becomeReady(): void {
    this.#isReady = true
    this.#emit('ready')
    this.#readyOrder?.end()
  }

  /** chokidar goes round such a link until the system refuses, and that error is how its users learn of it. */
  #noteLoop({ path: full }: Entry): void {
    if (depthOf(this.options) < Infinity || !statsOf(full, true)?.isDirectory()) return
    const message = `The link '${full}' leads to a directory above it, and is not followed. Add it to 'ignored'.`
    if (this.emitter.listenerCount('error') > 0)
      this.#fail(Object.assign(new Error(message), { code: 'ELOOP', path: full }))
  }

  #warn(warning: WolfError): void {
    if (warning.code !== 'WOLF_UNREADABLE') return warn(warning)
    const error = Object.assign(new Error(warning.message), { code: 'EACCES', syscall: 'watch', path: warning.path })
    if (this.emitter.listenerCount('error') > 0) this.#fail(error)
    else if (!this.options.ignorePermissionErrors) warn(warning)
  }

  #fail(error: unknown): void {
    const code = (error as NodeJS.ErrnoException | undefined)?.code
    if (code === 'EACCES' && this.options.ignorePermissionErrors) return
    if (error instanceof WolfError && (code === 'ENOENT' || code === 'ENOTDIR')) return
    // A filter that throws does so for every entry.
    if (this.#lastError === String(error)) return
    this.#lastError = String(error)
    queueMicrotask(() => this.#emit('error', error))
  }

  /** A listener's exception is an uncaught one, and costs no later event. */
  #emit(name: string, ...args: unknown[]): void {
    try {
      if (!this.#isClosed) this.emitter.emit(name, ...args)
    } catch (error) {
      process.nextTick(() => {
        throw error
      })
    }
  }
}
