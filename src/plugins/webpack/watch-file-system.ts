// webpack's `WatchFileSystem`. webpack calls `watch` after each build, and pauses it for the next. The Wolf watcher runs on
// meanwhile, so a change during a build leads to another.
import { statsOf } from '../../compat/chokidar/stats.js'
import { DependencyWatcher, NO_DEPENDENCIES, type Dependencies } from './dependency-watcher.js'
import { changedBy, statOf, timeInfoOf, type TimeInfo } from './file-times.js'
import { ignoredTest, type WatchOptions } from './watch-options.js'
import { WatchpackMembers } from './watchpack-members.js'

export interface InputFileSystem {
  purge?(paths: string[]): void
}

type Times = Map<string, TimeInfo>

interface Info {
  changes: Set<string>
  removals: Set<string>
  fileTimeInfoEntries: Times
  contextTimeInfoEntries: Times
}

type Callback = (
  error: Error | null,
  files?: Times,
  contexts?: Times,
  changes?: Set<string>,
  removals?: Set<string>,
) => void

/** One call of `watch`, until it is paused. */
interface Subscription {
  readonly callback: Callback
  readonly delay: number
  onFirstChange: ((file: string, time: number) => void) | undefined
}

const DEFAULT_DELAY = 200

const isAmong = ({ files, contexts, missing }: Dependencies, file: string): boolean =>
  files.has(file) || contexts.has(file) || missing.has(file)

export class WolfWatchFileSystem {
  /** For other plugins. As in webpack, each call of `watch` makes a new one. */
  watcher: WatchpackMembers | undefined
  #watcher: DependencyWatcher | undefined
  #dependencies = NO_DEPENDENCIES
  #subscription: Subscription | undefined
  #timer: NodeJS.Timeout | undefined
  /** The dependencies that have changed since webpack last asked. */
  readonly #changed = new Set<string>()
  readonly #times: Times = new Map()

  constructor(private readonly inputFileSystem: () => InputFileSystem | null) {}

  watch(
    files: Iterable<string>,
    contexts: Iterable<string>,
    missing: Iterable<string>,
    startTime: number | undefined,
    options: WatchOptions,
    callback: Callback,
    onFirstChange?: Subscription['onFirstChange'],
  ): { close(): void; pause(): void; getInfo(): Info } {
    const isIgnored = ignoredTest(options)
    const wanted = (paths: Iterable<string>): Set<string> => new Set([...paths].filter((file) => !isIgnored(file)))
    const former = this.#dependencies
    this.#setDependencies({ files: wanted(files), contexts: wanted(contexts), missing: wanted(missing) })
    const watcher = (this.#watcher ??= new DependencyWatcher(options, isIgnored, (file) => this.#noteChange(file)))
    this.watcher = new WatchpackMembers(this.#dependencies.files, (file) => this.#noteChange(file))
    this.#subscription = { callback, delay: options.aggregateTimeout ?? DEFAULT_DELAY, onFirstChange }
    for (const file of this.#changed) this.#noteChange(file)
    this.#start(watcher, former, startTime ?? Date.now()).catch((error: Error) => {
      if (this.#watcher === watcher) callback(error)
    })
    return { close: () => this.#close(), pause: () => this.#pause(), getInfo: () => this.#takeInfo() }
  }

  #setDependencies(dependencies: Dependencies): void {
    const { files, contexts, missing } = this.#dependencies
    const dropped = [...files, ...contexts, ...missing].filter((file) => !isAmong(dependencies, file))
    for (const file of dropped) {
      this.#times.delete(file)
      this.#changed.delete(file)
    }
    // Nothing will say when webpack's cached copies of these go out of date.
    if (dropped.length > 0) this.inputFileSystem()?.purge?.(dropped)
    this.#dependencies = dependencies
  }

  /** Watches the new dependencies, and then looks for changes that they have had since the build began. */
  async #start(watcher: DependencyWatcher, former: Dependencies, startTime: number): Promise<void> {
    const { files, contexts, missing } = this.#dependencies
    await watcher.update(this.#dependencies)
    const checkFile = async (file: string): Promise<void> => {
      const stats = await statOf(file)
      if (this.#watcher !== watcher || !isAmong(this.#dependencies, file)) return
      const counts = stats && (missing.has(file) || !stats.isDirectory())
      if (counts ? changedBy(stats) > startTime : !stats && !missing.has(file)) this.#noteChange(file)
      else if (!this.#times.has(file)) this.#times.set(file, timeInfoOf(stats))
    }
    const checkContext = async (dir: string): Promise<void> => {
      const found = await Promise.all([dir, ...(await watcher.entriesOf(dir))].map(statOf))
      if (this.#watcher === watcher && found.some((stats) => stats && changedBy(stats) > startTime))
        this.#noteChange(dir)
    }
    const newFiles = [...files, ...missing].filter((file) => !former.files.has(file) && !former.missing.has(file))
    const newContexts = [...contexts].filter((dir) => !former.contexts.has(dir))
    await Promise.all([...newFiles.map(checkFile), ...newContexts.map(checkContext)])
  }

  #noteChange(file: string): void {
    this.#changed.add(file)
    const subscription = this.#subscription
    if (!subscription) return
    clearTimeout(this.#timer)
    this.#timer = setTimeout(() => this.#report(subscription), subscription.delay)
    const { onFirstChange } = subscription
    subscription.onFirstChange = undefined
    // webpack may pause from this callback, and must have the result of `watch` by then.
    if (onFirstChange) queueMicrotask(() => onFirstChange(file, Date.now()))
  }

  #report({ callback }: Subscription): void {
    this.#pause()
    const { fileTimeInfoEntries, contextTimeInfoEntries, changes, removals } = this.#takeInfo()
    callback(null, fileTimeInfoEntries, contextTimeInfoEntries, changes, removals)
  }

  #takeInfo(): Info {
    const [changes, removals] = [new Set<string>(), new Set<string>()]
    for (const file of this.#changed) {
      const stats = statsOf(file, true)
      if (stats) changes.add(file)
      else removals.add(file)
      this.watcher?.emit(stats ? 'change' : 'remove', file)
      this.#times.set(file, timeInfoOf(stats))
    }
    if (this.#changed.size > 0) this.inputFileSystem()?.purge?.([...this.#changed])
    this.#changed.clear()
    // webpack reads a context that has no entry here.
    return { changes, removals, fileTimeInfoEntries: new Map(this.#times), contextTimeInfoEntries: new Map() }
  }

  #pause(): void {
    this.#subscription = undefined
    clearTimeout(this.#timer)
  }

  #close(): void {
    this.#pause()
    this.#setDependencies(NO_DEPENDENCIES)
    void this.#watcher?.close()
    this.#watcher = undefined
  }
}
