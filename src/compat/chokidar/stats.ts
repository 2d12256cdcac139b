import fs, { type Stats } from 'node:fs'
import type { Entry } from '../../index.js'

export function locationOf(entry: Entry): string | Buffer {
  return entry.pathBytes ?? entry.path
}

/** `'gone'` if nothing has that path now, and nothing if the system will not say. */
export function examine(location: string | Buffer, follows: boolean): Stats | 'gone' | undefined {
  try {
    return (follows ? fs.statSync : fs.lstatSync)(location, { throwIfNoEntry: false }) ?? 'gone'
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ENOTDIR' ? 'gone' : undefined
  }
}

export function statsOf(location: string | Buffer, follows: boolean): Stats | undefined {
  const stats = examine(location, follows)
  return stats === 'gone' ? undefined : stats
}

/** Differs after any change, unless that fell within the same tick of the file system's clock. */
export function stampOf({ ino, size, mtimeMs, ctimeMs }: Stats): string {
  return `${ino} ${size} ${mtimeMs} ${ctimeMs}`
}

/** Thrown by lazy stats whose entry cannot be examined after all. */
export class Vanished extends Error {}

const [yes, no] = [(): boolean => true, (): boolean => false]

class Unexamined {
  #own: Stats | undefined
  #stats: Stats | undefined

  constructor(
    readonly full: string,
    readonly isDir: boolean,
  ) {}

  get isLink(): boolean {
    this.#own ??= statsOf(this.full, false)
    return this.#own?.isSymbolicLink() ?? false
  }

  get stats(): Stats {
    this.#stats ??= this.isLink ? statsOf(this.full, true) : this.#own
    if (!this.#stats) throw new Vanished(`'${this.full}' is gone`)
    return this.#stats
  }
}

const ON_DEMAND: ProxyHandler<Unexamined> = {
  get(entry, key) {
    if (key === 'isDirectory') return entry.isDir ? yes : no
    if (key === 'isFile') return entry.isDir ? no : yes
    if (key === 'isSymbolicLink') return entry.isLink ? yes : no
    const value: unknown = Reflect.get(entry.stats, key)
    return typeof value === 'function' && key !== 'constructor' ? value.bind(entry.stats) : value
  },
  has: (entry, key) => key in entry.stats,
  ownKeys: (entry) => Reflect.ownKeys(entry.stats),
  getOwnPropertyDescriptor: (entry, key) => Reflect.getOwnPropertyDescriptor(entry.stats, key),
  getPrototypeOf: () => fs.Stats.prototype,
}

/**
 * Most filters ask only for an entry's kind, which a listing has told already. chokidar would ask about a followed link
 * and again about its target, so these are the target's stats, and yet say that they are a link's.
 */
export function lazyStats(full: string, isDir: boolean): Stats {
  return new Proxy(new Unexamined(full, isDir), ON_DEMAND) as unknown as Stats
}
