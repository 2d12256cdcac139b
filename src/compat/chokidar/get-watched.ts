import path from 'node:path'
import { statsOf } from './stats.js'
import { ancestors } from '../../shared/paths.js'

/** The answer to `getWatched`: the names in each directory. */
export class Watched {
  readonly #names = new Map<string, Set<string>>()

  add(full: string, isDir: boolean): void {
    if (isDir) this.#namesIn(full)
    if (path.dirname(full) !== full) this.#namesIn(path.dirname(full)).add(path.basename(full))
  }

  /** For a path that is missing, chokidar has the nearest directory above it, and mocha waits to see that. */
  addRoot(full: string, follows: boolean): void {
    for (const above of ancestors(full)) {
      const stats = statsOf(above, follows || above !== full)
      if (stats) return this.add(above, stats.isDirectory())
    }
  }

  toObject(cwd: string | undefined): Record<string, string[]> {
    const key = (dir: string): string => (cwd ? path.relative(cwd, dir) || '.' : dir)
    return Object.fromEntries([...this.#names].map(([dir, names]) => [key(dir), [...names].toSorted()]))
  }

  #namesIn(dir: string): Set<string> {
    return this.#names.get(dir) ?? this.#names.set(dir, new Set()).get(dir)!
  }
}
