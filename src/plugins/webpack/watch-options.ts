// webpack's `watchOptions`.
import path from 'node:path'
import { types } from 'node:util'
import { globToRegExp } from '../../compat/glob.js'
import { withSlashes } from '../../compat/paths.js'
import { ancestors } from '../../shared/paths.js'

type PathTest = (file: string) => boolean
type Matcher = string | RegExp | PathTest

export interface WatchOptions {
  aggregateTimeout?: number
  followSymlinks?: boolean
  ignored?: Matcher | Matcher[]
  poll?: boolean | number
}

function testOf(matcher: Matcher): PathTest {
  if (typeof matcher === 'function') return matcher
  if (types.isRegExp(matcher)) return (file) => withSlashes(file).search(matcher) >= 0
  // A glob also leaves out everything below what it matches.
  const [glob, plain] = [globToRegExp(matcher), path.normalize(matcher)]
  return (file) => [...ancestors(file)].some((above) => above === plain || glob.test(withSlashes(above)))
}

export function ignoredTest({ ignored = [] }: WatchOptions): PathTest {
  const tests = [ignored].flat().filter(Boolean).map(testOf)
  return (file) => tests.some((test) => test(file))
}
