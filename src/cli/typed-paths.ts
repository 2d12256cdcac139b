import { sep } from 'node:path'
import { prefixOf } from '../paths.js'
import type { WatchEvent } from '../types.js'
import { exact, rawText } from './text.js'

/** The argument as typed, then a separator and the rest. With Windows' separator, that is the only one in the result. */
export function typedPath(typed: string, rest: string, separator: string): string {
  // With an empty prefix, the root's own path is `.` or `./`.
  const isRoot = rest === '' || rest === '.' || rest === `.${separator}`
  if (separator === '/') return isRoot ? typed : `${typed}/${rest}`
  const root = typed.replaceAll('/', separator)
  // `C:` is the working directory of that drive, which `C:\` is not.
  return isRoot ? root : `${root}${/(?:\\|^[a-z]:)$/i.test(root) ? '' : separator}${rest}`
}

/** Paths as Wolf prints them. */
export class TypedPaths {
  readonly #roots = new Map<string, { typed: string; prefix: string; prefixBytes: number }>()

  constructor(paths: readonly string[]) {
    for (const typed of paths) {
      const prefix = prefixOf(typed)
      this.#roots.set(exact(typed).toString(), { typed, prefix, prefixBytes: Buffer.byteLength(exact(prefix)) })
    }
  }

  present({ root, path, pathBytes }: WatchEvent): string {
    return this.#typed(root, path, pathBytes)
  }

  former({ root, oldRoot, oldPath, oldPathBytes }: WatchEvent): string | undefined {
    return oldPath === undefined ? undefined : this.#typed(oldRoot ?? root, oldPath, oldPathBytes)
  }

  #typed(root: string, path: string, bytes: Buffer | undefined): string {
    const { typed, prefix, prefixBytes } = this.#roots.get(root)!
    const rest = bytes ? rawText(bytes.subarray(prefixBytes)) : path.slice(prefix.length)
    return typedPath(typed, rest, sep)
  }
}
