// Builds variables such as `$WOLF_WRITTEN_PATH`, each a list of changed paths.
import path from 'node:path'
import { isWithin } from '../shared/paths.js'

/** The most bytes of paths in one variable. Linux refuses a variable over 128 KiB, and cmd.exe reads only 8191. */
const MAX_LIST = process.platform === 'win32' ? 6000 : 16 * 1024

/** Lists of paths for variables, each relative to the directory that they all share. */
export class PathLists {
  /** Absolute. */
  common: string | undefined
  /** Whether a path is missing from its list. */
  isTruncated = false
  readonly #lists = new Map<string, { paths: Set<string>; bytes: number }>()

  constructor(
    private readonly separator: string,
    private readonly largest = MAX_LIST,
  ) {}

  /** `dir` is what the common directory must be or hold. */
  add(name: string | undefined, full: string, dir: string): void {
    this.common ??= dir
    while (!isWithin(this.common, dir) && this.common !== path.dirname(this.common)) {
      this.common = path.dirname(this.common)
    }
    if (name === undefined) return
    const list = this.#lists.get(name) ?? { paths: new Set<string>(), bytes: 0 }
    this.#lists.set(name, list)
    if (list.paths.has(full)) return
    const bytes = list.bytes + Buffer.byteLength(full) + 1
    if (bytes > this.largest) this.isTruncated = true
    else Object.assign(list, { bytes, paths: list.paths.add(full) })
  }

  /** A list with nothing in it is undefined. Call it before reading `isTruncated`. */
  variables(names: readonly string[]): Record<string, string | undefined> {
    const join = (name: string): string | undefined => {
      const all = [...(this.#lists.get(name)?.paths ?? [])].map((it) => path.relative(this.common ?? '', it) || '.')
      // A separator in a name would forge a second path.
      const paths = all.filter((it) => !it.includes(this.separator))
      this.isTruncated ||= paths.length < all.length
      return paths.length > 0 ? paths.toSorted().join(this.separator) : undefined
    }
    return Object.fromEntries(names.map((name) => [name, join(name)]))
  }
}
