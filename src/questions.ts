// The functions among `include` and `ignore`, which only JavaScript can run. The engine asks in batches.
import path from 'node:path'
import type { Binding } from './loaded.js'
import { invalid, listOf } from './options.js'
import type { Root } from './roots.js'
import type { AddOptions, EntryKind, PathTest } from './types.js'
import type { Unpacker } from './unpack.js'

/** One byte for each of the packed entries. Throws what a function throws. */
export function answer(
  entries: string,
  unpacker: Unpacker,
  { INCLUDED, IGNORED }: Binding,
  base: AddOptions,
): Uint8Array {
  const answers: number[] = []
  let last: Root | undefined
  let include: PathTest[] = []
  let ignore: PathTest[] = []
  unpacker.eachEntry(entries, (root, below, kind) => {
    if (root !== last) {
      include = testsOf(root.own?.include ?? base.include)
      ignore = testsOf(root.own?.ignore ?? base.ignore)
      last = root
    }
    // Patterns know a root that is a file by its name.
    const relative = below.toString() || path.basename(root.given)
    answers.push(passes(ignore, relative, kind) ? IGNORED : passes(include, relative, kind) ? INCLUDED : 0)
  })
  return Uint8Array.from(answers)
}

function testsOf(patterns: AddOptions['ignore']): PathTest[] {
  return listOf(patterns).filter((pattern) => typeof pattern === 'function')
}

function passes(tests: PathTest[], relative: string, kind: EntryKind): boolean {
  for (const test of tests) {
    const result: unknown = test(relative, kind)
    if (!result) continue
    if (result === true || typeof (result as PromiseLike<unknown>).then !== 'function') return true
    Promise.resolve(result).catch(() => {})
    throw invalid("A function in 'include' or 'ignore' returned a promise", 'Return true or false at once.')
  }
  return false
}
