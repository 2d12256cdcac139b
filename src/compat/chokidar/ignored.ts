import type { Stats } from 'node:fs'
import { types } from 'node:util'
import type { EntryKind } from '../../index.js'
import type { VersionRules, PathTest } from './version-differences.js'
import { lazyStats, statsOf, Vanished } from './stats.js'
import type { FSWInstanceOptions, MatchFunction } from './types.js'

/** The swap and backup files of vim, Emacs and Sublime Text. As the engine's globs, they cost no call to JavaScript. */
export const EDITOR_FILES = ['*.*.sw[px]', '*~', '*.subl*.tmp*']

/** The option `ignored`. It sees each path as the watched one was spelt, with `cwd` in front. */
export class Ignored {
  readonly #tests: PathTest[] = []
  readonly #exceptions: PathTest[] = []
  readonly #functions: MatchFunction[] = []
  readonly #follows: boolean

  constructor(
    options: FSWInstanceOptions,
    rules: VersionRules,
    private readonly onError: (error: unknown) => void,
  ) {
    const cwd = options.cwd ?? ''
    this.#follows = options.followSymlinks
    for (const matcher of options.ignored) {
      if (typeof matcher === 'function') this.#functions.push(matcher)
      // Unlike `test`, `search` does not go on from the last match of a global expression.
      else if (types.isRegExp(matcher)) this.#tests.push((other) => other.search(matcher) >= 0)
      else if (typeof matcher !== 'string') this.#tests.push(...(matcher?.path ? [rules.testPlace(matcher, cwd)] : []))
      else if (rules.hasNegation && matcher[0] === '!') this.#exceptions.push(rules.test(matcher.slice(1), cwd))
      else if (matcher !== '') this.#tests.push(rules.test(matcher, cwd))
    }
  }

  get isEmpty(): boolean {
    return this.#tests.length + this.#functions.length === 0
  }

  /** `listed` is the entry's kind, if a listing has just given it. */
  has(spelt: string, full: string, listed?: EntryKind): boolean {
    if (this.#exceptions.some((test) => test(spelt))) return false
    if (this.#tests.some((test) => test(spelt))) return true
    if (this.#functions.length === 0) return false
    if (this.#asks(spelt, undefined)) return true
    if (listed === 'file' || listed === 'dir') return this.#asks(spelt, lazyStats(full, listed === 'dir'))
    const own = statsOf(full, false)
    if (own && this.#asks(spelt, own)) return true
    const target = this.#follows && own?.isSymbolicLink() ? statsOf(full, true) : undefined
    return target !== undefined && this.#asks(spelt, target)
  }

  /** An exception is the watcher's `error`, and does not end it. */
  #asks(spelt: string, stats: Stats | undefined): boolean {
    try {
      return this.#functions.some((test) => test(spelt, stats))
    } catch (error) {
      if (!(error instanceof Vanished)) this.onError(error)
      return false
    }
  }
}
