// Watches a set of dependencies that changes from build to build, with one Wolf watcher.
//
// A file, whether it exists or not, is watched through its directory. A context is watched with all that is below it.
import fs from 'node:fs/promises'
import path from 'node:path'
import { warn } from '../../compat/warnings.js'
import { watch, type AddOptions, type Watcher, type WatchEvent, type WolfError } from '../../index.js'
import { ancestors } from '../../shared/paths.js'
import type { WatchOptions } from './watch-options.js'

export interface Dependencies {
  /** Directories can be among these, and then only their existence counts. */
  files: ReadonlySet<string>
  contexts: ReadonlySet<string>
  missing: ReadonlySet<string>
}

export const NO_DEPENDENCIES: Dependencies = { files: new Set(), contexts: new Set(), missing: new Set() }

export class DependencyWatcher {
  readonly #watcher: Watcher
  /** Each watched directory, with whether its subdirectories are watched too. */
  readonly #dirs = new Map<string, boolean>()
  /** The paths through links that lead to each real directory. If both are watched, Wolf reports a change only under the real one. */
  #spellings = new Map<string, Set<string>>()
  #dependencies = NO_DEPENDENCIES

  constructor(
    { poll, followSymlinks = false }: WatchOptions,
    private readonly isIgnored: (file: string) => boolean,
    private readonly onChange: (dependency: string) => void,
  ) {
    const polling = poll
      ? ({ backend: 'poll', pollInterval: poll === true ? undefined : Math.max(poll, 1) } as const)
      : {}
    const options = { ...polling, followSymlinks, moves: false, allowMissing: true, onWarning: warn }
    this.#watcher = watch([], options, (event) => this.#take(event))
  }

  /** Resolves once all of them are watched. */
  async update(dependencies: Dependencies): Promise<void> {
    this.#dependencies = dependencies
    const wanted = new Map<string, boolean>()
    for (const file of [...dependencies.files, ...dependencies.missing]) wanted.set(path.dirname(file), false)
    for (const dir of dependencies.contexts) wanted.set(dir, true)
    const added = [...wanted].filter(([dir, isDeep]) => !this.#dirs.has(dir) || (isDeep && !this.#dirs.get(dir)))
    const dropped = [...this.#dirs.keys()].filter((dir) => !wanted.has(dir))
    for (const [dir, isDeep] of added) this.#dirs.set(dir, isDeep)
    for (const dir of dropped) this.#dirs.delete(dir)
    await Promise.all([
      this.#watcher.ready,
      ...added.map(([dir, isDeep]) => this.#add(dir, isDeep)),
      ...dropped.map((dir) => this.#watcher.unwatch(dir)),
      this.#findSpellings(),
    ])
  }

  /** The watched entries below a context. */
  async entriesOf(context: string): Promise<string[]> {
    return (await this.#watcher.list(context)).map((entry) => entry.path)
  }

  close(): Promise<void> {
    return this.#watcher.close()
  }

  async #add(dir: string, isDeep: boolean): Promise<void> {
    const options: AddOptions = isDeep ? { ignore: (below) => this.isIgnored(path.join(dir, below)) } : { depth: 0 }
    // webpack also looks for files in directories that cannot be read, or whose names are impossible.
    await this.#watcher.add(dir, options).catch((error: WolfError) => error.code === 'EACCES' || warn(error))
  }

  /** Anew after each build, since a link may lead elsewhere by then. */
  async #findSpellings(): Promise<void> {
    const spellings = new Map<string, Set<string>>()
    const note = async (dir: string): Promise<void> => {
      const real = await fs.realpath(dir).catch(() => dir)
      if (real !== dir) spellings.set(real, (spellings.get(real) ?? new Set<string>()).add(dir))
    }
    await Promise.all([...this.#dirs.keys()].map(note))
    this.#spellings = spellings
  }

  #take({ type, kind, path: changed }: WatchEvent): void {
    if (kind === 'dir' && type === 'permission') return
    const { files, contexts, missing } = this.#dependencies
    for (const file of this.#spellingsOf(changed)) {
      if (files.has(file) || missing.has(file)) this.onChange(file)
      for (const dir of ancestors(file)) if (contexts.has(dir) && !this.isIgnored(file)) this.onChange(dir)
    }
  }

  #spellingsOf(file: string): string[] {
    const others = [...ancestors(file)].flatMap((real) =>
      [...(this.#spellings.get(real) ?? [])].map((dir) => path.join(dir, path.relative(real, file))),
    )
    return [file, ...others]
  }
}
