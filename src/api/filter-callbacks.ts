// The functions among `include` and `ignore`, which only JavaScript can run. The engine asks in batches.
import path from 'node:path'
import type { Binding } from '../binding/types.js'
import { invalid, listOf } from './options.js'
import type { Root } from './roots.js'
import type { AddOptions, PathTest } from './types.js'
import type { Unpacker } from '../binding/unpack-events.js'

/** One byte for each of the packed entries. Throws what a function throws. */
export function answer(
  entries: string,
  unpacker: Unpacker,
  { INCLUDED, IGNORED }: Binding,
  base: AddOptions,
): Uint8Array {
  // An entry takes at least three characters.
  const answers = new Uint8Array(Math.floor(entries.length / 3))
  let count = 0
  let last: Root | undefined
  let include: PathTest | undefined
  let ignore: PathTest | undefined
  unpacker.eachEntry(entries, (root, below, kind) => {
    if (root !== last) {
      include = testOf(root.own?.include ?? base.include)
      ignore = testOf(root.own?.ignore ?? base.ignore)
      last = root
    }
    // Patterns know a root that is a file by its name.
    const relative = (typeof below === 'string' ? below : below.toString()) || path.basename(root.given)
    answers[count++] = isYes(ignore?.(relative, kind)) ? IGNORED : isYes(include?.(relative, kind)) ? INCLUDED : 0
  })
  return answers.subarray(0, count)
}

/** The functions among the patterns, as one. */
function testOf(patterns: AddOptions['ignore']): PathTest | undefined {
  const tests = listOf(patterns).filter((pattern) => typeof pattern === 'function')
  return tests.length > 1 ? (relative, kind) => tests.some((test) => isYes(test(relative, kind))) : tests[0]
}

function isYes(result: unknown): boolean {
  if (typeof result !== 'object' || result === null || !('then' in result)) return Boolean(result)
  Promise.resolve(result).catch(() => {})
  throw invalid("A function in 'include' or 'ignore' returned a promise", 'Return true or false at once.')
}
