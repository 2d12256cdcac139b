import fs from 'node:fs'
import path from 'node:path'
import { toSystemPath } from '../../shared/escaped-text.js'
import { fullPaths } from '../../runner/pending-changes.js'
import { fromHere } from '../../runner/start-directory.js'
import type { WatchEvent } from '../../api/types.js'
import { isGlob, parseGlob } from './glob.js'
import { ancestors } from '../../shared/paths.js'

/** Stands for no path at all. */
const NOTHING = '/dev/null'

export function inWorkdir(workdir: string | undefined, typed: string): string {
  return workdir === undefined || path.isAbsolute(typed) ? typed : path.join(workdir, typed)
}

/** What `-w`, `-W` and `-F` name: the roots to watch, and which of their events were asked for. */
export class WatchPaths {
  /** By their absolute paths. An entry below a root is wanted if any of its `tests` passes. */
  readonly #roots = new Map<string, { given: string; depth: number; tests: ((below: string) => boolean)[] }>()
  readonly globs: { root: string; glob: string }[] = []

  constructor(recursive: readonly string[], flat: readonly string[], workdir: string | undefined) {
    const located = (it: string): string => inWorkdir(workdir, it)
    for (const typed of recursive.length + flat.length > 0 ? recursive : ['.']) {
      if (typed === NOTHING) continue
      // A name such as `[id].ts` means itself.
      if (isGlob(typed) && !fs.existsSync(toSystemPath(located(typed)))) {
        const { base, rest, depth, pattern } = parseGlob(typed)
        this.#add(located(base), depth, (below) => pattern.test(below))
        this.globs.push({ root: located(base), glob: rest })
      } else this.#add(located(typed), Infinity, () => true)
    }
    for (const typed of flat) this.#add(located(typed), 0, (below) => !below.includes('/'))
  }

  /** The roots as they were given, by how many levels of subdirectories to watch; the deepest first. */
  get groups(): { depth: number; paths: string[] }[] {
    const roots = [...this.#roots.values()]
    const depths = [...new Set(roots.map((root) => root.depth))].toSorted((a, b) => b - a)
    return depths.map((depth) => ({ depth, paths: roots.filter((it) => it.depth === depth).map((it) => it.given) }))
  }

  /** An event comes under one root only, though it may be another's that wants it. */
  wants(event: WatchEvent): boolean {
    if (this.globs.length === 0) return true
    const matches = (dir: string, full: string): boolean =>
      this.#roots.get(dir)?.tests.some((test) => test(path.relative(dir, full).replaceAll(path.sep, '/'))) ?? false
    return fullPaths(event).some((full) => [...ancestors(full)].some((dir) => matches(dir, full)))
  }

  #add(given: string, depth: number, test: (below: string) => boolean): void {
    const root = this.#roots.get(fromHere(given)) ?? { given, depth, tests: [] }
    this.#roots.set(fromHere(given), {
      ...root,
      depth: Math.max(depth, root.depth),
      tests: [...root.tests, test],
    })
  }
}
