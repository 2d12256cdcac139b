// What the versions of chokidar read differently. Paths and patterns here have `/` between names.
import path from 'node:path'
import { withSlashes } from '../paths.js'
import type { MatcherObject } from './types.js'

export type PathTest = (path: string) => boolean

/** The part of a watched glob below its last plain directory. */
export interface Glob {
  readonly source: string
  /** How many levels of subdirectories a match can lie in. */
  readonly depth: number
  matches(below: string): boolean
  /** Whether anything within this directory can match. */
  leadsThrough(below: string): boolean
}

/** What a watched path asks for: all of `base`, or with `glob` some of it. */
export interface WatchTarget {
  base: string
  glob?: Glob
}

export interface VersionRules {
  readonly isAtomicWhenPolling: boolean
  /** Whether a leading `!` turns a path or an ignored string into its opposite. */
  readonly hasNegation: boolean
  /** Whether an empty list of paths leads to `ready`. */
  readonly isReadyWhenEmpty: boolean
  parseTarget(given: string): WatchTarget
  /** A string among `ignored`. */
  test(given: string, cwd: string): PathTest
  /** An object among `ignored`. */
  testPlace(given: MatcherObject, cwd: string): PathTest
}

/** A path as matchers see it. */
export function spell(given: string, cwd: string): string {
  return withSlashes(path.isAbsolute(given) ? path.normalize(given) : path.join(cwd, given))
}

/** chokidar 4 and 5, which have no globs. */
export const LITERAL: VersionRules = {
  isAtomicWhenPolling: true,
  hasNegation: false,
  isReadyWhenEmpty: false,
  parseTarget: (base) => ({ base }),
  test(given, cwd) {
    const whole = spell(given, cwd)
    return (other) => other === whole
  },
  testPlace({ path: given, recursive }) {
    const [whole, inside] = [withSlashes(given), path.join(path.resolve(given), path.sep)]
    return (other) => other === whole || (Boolean(recursive) && path.resolve(other).startsWith(inside))
  },
}
