// The paths that a watcher was given, and how their events' paths are spelled.
import path from 'node:path'
import type { NativeRoots, NativeScope } from '../binding/addon.js'
import type { WolfError } from './errors.js'
import {
  absolute,
  bytesOf,
  isPlainAbsolute,
  isText,
  join,
  keyOf,
  needsDots,
  prefixOf,
  toLatin1Path,
  textOf,
  type Latin1Path,
  fromBytes,
} from './root-paths.js'
import type { AddOptions } from './types.js'

/** A path that the caller has named, with what is needed to make its events' paths quickly. */
export class Root {
  id = 0
  /** The options that `add` gave it. */
  own: AddOptions | undefined
  /** Settles once the engine has taken or refused it. */
  ready: Promise<unknown> | undefined
  refusal: WolfError | undefined
  readonly raw: Latin1Path
  readonly full: Latin1Path
  /** The same for every spelling of one path. */
  readonly key: Latin1Path
  /** As it was given. */
  readonly given: string
  readonly isText: boolean
  readonly #keepsDots: boolean
  #prefix: string | undefined

  constructor(value: unknown, what = 'What to watch') {
    if (isPlainAbsolute(value)) {
      this.raw = this.full = this.key = this.given = value
      this.isText = true
      this.#keepsDots = false
      return
    }
    this.raw = toLatin1Path(value, what)
    this.full = absolute(this.raw)
    this.#keepsDots = needsDots(this.raw)
    this.key = keyOf(this.full, this.#keepsDots)
    this.given = textOf(this.raw)
    this.isText = isText(this.raw)
  }

  /** The path of an entry, from its names below the root. */
  join(relative: string): string {
    if (relative === '') return join(this.given, '', this.#keepsDots)
    this.#prefix ??= prefixOf(this.given, this.#keepsDots)
    return this.#prefix + (path.sep === '/' ? relative : relative.replaceAll('/', path.sep))
  }

  /** The exact bytes of the joined path, if its text does not give them. */
  joinBytes(relative: Buffer): Buffer | undefined {
    const raw = join(this.raw, fromBytes(relative), this.#keepsDots) as Latin1Path
    return isText(raw) ? undefined : bytesOf(raw)
  }
}

/** The roots of one watcher. */
export class Roots {
  /** Also those that have been unwatched, while events of theirs may still be on their way. */
  readonly #byId = new Map<number, Root>()
  /** One path can be watched with several sets of options. */
  readonly #byKey = new Map<Latin1Path, Root[]>()
  /** A relative path means what it did when it was given, even if the working directory has changed since. */
  #relativeKeys: Map<Latin1Path, Latin1Path> | undefined
  #count = 0

  get(id: number): Root {
    return this.#byId.get(id)!
  }

  /** Enters the root and gives it a number, unless there is one like it: then that is returned. */
  enter(root: Root): Root {
    const others = this.#byKey.get(root.key)
    const twin = others?.find((other) => isAlike(other.own, root.own))
    if (twin) return twin
    root.id = this.#count++
    this.#byId.set(root.id, root)
    this.#byKey.set(root.key, others ? [...others, root] : [root])
    if (root.raw !== root.full) (this.#relativeKeys ??= new Map()).set(root.raw, root.key)
    return root
  }

  /** Takes out the roots with this path, and returns them. */
  leave({ key, raw }: Root): Root[] {
    const leaving = this.#byKey.get(key) ?? this.#byKey.get(this.#relativeKeys?.get(raw) ?? key) ?? []
    for (const root of leaving) this.#unlist(root)
    return leaving
  }

  /** The engine will say no more of it. */
  release(id: number): void {
    const root = this.#byId.get(id)
    if (root) this.#unlist(root)
    this.#byId.delete(id)
  }

  #unlist(root: Root): void {
    const listed = this.#byKey.get(root.key)
    if (!listed?.includes(root)) return
    const others = listed.filter((other) => other !== root)
    if (others.length > 0) this.#byKey.set(root.key, others)
    else this.#byKey.delete(root.key)
    if (this.#relativeKeys?.get(root.raw) === root.key) this.#relativeKeys.delete(root.raw)
  }
}

export function isAlike(one: AddOptions | undefined, other: AddOptions | undefined): boolean {
  if (one === other || !one || !other) return one === other
  return (require('node:util') as typeof import('node:util')).isDeepStrictEqual(one, other)
}

/** The roots must have consecutive numbers. With `followsCwd`, a relative path holds when that directory is renamed. */
export function packRoots(roots: readonly Root[], scope: NativeScope | undefined, followsCwd = false): NativeRoots {
  const paths = roots.map(({ raw, full }) => `${followsCwd ? raw : full}\0${raw}\0`).join('')
  return { firstId: roots[0]?.id ?? 0, paths: bytesOf(paths as Latin1Path), scope }
}
