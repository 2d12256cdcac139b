// IN_CLOSE_WRITE, once for each time a file is written, also where the kernel's word of it was never heard.
//
// A file that the engine found on disk is in doubt: it may be closed already, or its close may be yet to come. A real
// close settles the doubt. Otherwise the close is inferred, once the file has stopped changing and nobody has it open.

import fs from 'node:fs'
import { posix } from 'node:path'
import { bufferOf, isBelow, type Bytes } from '../bytes.js'
import { IN } from '../syntax/mask.js'
import type { Change } from './change.js'
import { realPath } from './disk.js'
import { canSeeWriters, fileIdentity, filesBeingWritten } from './writers.js'

/** How many milliseconds a file must stay as it is: when its writers would be seen, and when they would not. */
const QUIET = 100
const BLIND_QUIET = 3000
const RECHECK_OPEN = 1000
const MOST_REMEMBERED = 65_536

interface Unclosed {
  /** When the engine last spoke of it. */
  time: number
  /** Whether its close may have gone unheard. */
  isInDoubt: boolean
  /** Whether a write was heard after the doubt arose, so that the close should be heard as well. */
  isHeard: boolean
  /** The flag that told of it, if it may really have been renamed into place. */
  foundAs?: number | undefined
  /** Its state at the last look, since when that has held, and when to look again. */
  look?: { version: string; since: number; due: number } | undefined
}

export class Closes {
  /** Set when files are polled, as on a network, where no close is heard and writers may be on other machines. */
  isPolling = false
  readonly #unclosed = new Map<Bytes, Unclosed>()
  /** The versions whose close was inferred, in case the real one is still on its way. */
  readonly #inferred = new Map<Bytes, string>()
  /** The contents that have been reported. After an overflow the engine errs towards reporting them again. */
  readonly #reported = new Set<string>()
  #overflowedAt = 0
  #timer: NodeJS.Timeout | undefined
  #looking: Promise<void> = Promise.resolve()

  constructor(
    private readonly tell: (change: Change) => void,
    private readonly isRoot: (path: Bytes) => boolean,
  ) {}

  /** The kernel has told of a new file or a write. */
  heardWrite(path: Bytes, time: number): void {
    const known = this.#unclosed.get(path)
    const mayBeLost = time <= this.#overflowedAt
    if (known) Object.assign(known, { time, isHeard: !mayBeLost, foundAs: undefined })
    else this.#unclosed.set(path, { time, isInDoubt: mayBeLost, isHeard: !mayBeLost })
    if (mayBeLost) this.#lookSoon()
  }

  /** The kernel has told of a close. Returns whether that is news. */
  heardClose(path: Bytes): boolean {
    const [stats, inferred] = [this.#stat(path), this.#inferred.get(path)]
    this.#unclosed.delete(path)
    this.#inferred.delete(path)
    if (stats) this.#remember(stats)
    return inferred === undefined || (stats !== undefined && inferred !== versionOf(stats))
  }

  /** The engine has found a file new or changed. Returns its size, or nothing if that is no news. */
  found(path: Bytes, time: number, flag: number, mayBeRenamed: boolean): number | undefined {
    const stats = this.#stat(path)
    if (flag === IN.MODIFY && stats && !this.#unclosed.has(path) && this.#reported.has(contentOf(stats)))
      return undefined
    if (stats && !stats.isFile()) return undefined
    const foundAs = mayBeRenamed ? flag | (this.#unclosed.get(path)?.foundAs ?? 0) : undefined
    const look = stats && { version: versionOf(stats), since: performance.now(), due: performance.now() + QUIET }
    this.#unclosed.set(path, { time, isInDoubt: true, isHeard: false, foundAs, look })
    this.#lookSoon()
    return Number(stats?.size ?? 0)
  }

  /** A whole file has been renamed to this path from outside. */
  arrived(path: Bytes): void {
    this.gone(path)
    const stats = this.#stat(path)
    if (stats) this.#remember(stats)
  }

  /** A file in doubt that goes was most likely closed first. */
  gone(path: Bytes): void {
    const known = this.#unclosed.get(path)
    this.#unclosed.delete(path)
    this.#inferred.delete(path)
    if (known?.isInDoubt) this.tell({ flag: IN.CLOSE_WRITE, path, isDir: false, time: known.time })
  }

  moved(from: Bytes, to: Bytes, isDir: boolean): void {
    if (!isDir) this.gone(to)
    rekey(this.#inferred, from, to, isDir)
    for (const known of rekey(this.#unclosed, from, to, isDir)) if (!isDir) known.foundAs = undefined
  }

  /** Any close up to now may be lost, even of writes that are still waiting to be delivered. */
  overflowed(): void {
    this.#overflowedAt = Date.now() + 1
    for (const known of this.#unclosed.values()) Object.assign(known, { isInDoubt: true, isHeard: false })
    this.#lookSoon()
  }

  /** Reports the files in doubt that nobody has open, without waiting for quiet, and forgets the rest. */
  async finish(): Promise<void> {
    await (this.#looking = this.#looking.then(() => this.#look(true)))
    this.#unclosed.clear()
    clearTimeout(this.#timer)
  }

  #lookSoon(): void {
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined
      this.#looking = this.#looking.then(() => this.#look(false))
    }, QUIET)
  }

  async #look(isLast: boolean): Promise<void> {
    const doubts = [...this.#unclosed].filter(([, known]) => known.isInDoubt)
    const due = doubts.filter(([, { look }]) => isLast || !look || look.due <= performance.now())
    const quiet = due.filter(([path, known]) => this.#isQuiet(path, known, isLast))
    const open =
      quiet.length > 0 ? await filesBeingWritten(new Set(quiet.map(([path]) => posix.basename(realPath(path))))) : null
    for (const [path, known] of quiet) {
      const stats = this.#stat(path)
      if (this.#unclosed.get(path) !== known || !stats || versionOf(stats) !== known.look?.version) continue
      if (open?.has(fileIdentity(stats))) known.look.due = performance.now() + RECHECK_OPEN
      else this.#infer(path, known, stats)
    }
    if (doubts.length > 0 && !isLast) this.#lookSoon()
  }

  #isQuiet(path: Bytes, known: Unclosed, isLast: boolean): boolean {
    const [stats, now] = [this.#stat(path), performance.now()]
    const version = stats ? versionOf(stats) : ''
    if (known.look?.version !== version) known.look = { version, since: now, due: now }
    // The engine will tell what has become of it.
    if (!stats) known.look.due = now + RECHECK_OPEN
    if (!stats) return false
    if (!stats.isFile()) this.#unclosed.delete(path)
    const isBlind = this.isPolling || !canSeeWriters(stats)
    if (isBlind && known.isHeard) return (known.isInDoubt = false)
    return isLast || now - known.look.since >= (isBlind ? BLIND_QUIET : QUIET)
  }

  #infer(path: Bytes, { time, foundAs }: Unclosed, stats: fs.BigIntStats): void {
    this.#unclosed.delete(path)
    // A write that was heard late can put the same version in doubt again.
    if (this.#inferred.get(path) === versionOf(stats)) return
    forgetOldest(this.#inferred.set(path, versionOf(stats)))
    this.#remember(stats)
    this.tell({ flag: IN.CLOSE_WRITE, path, isDir: false, time })
    // A write leaves the two times equal, and a rename moves only one on.
    if (foundAs && stats.ctimeNs !== stats.mtimeNs) {
      this.tell({ flag: IN.MOVED_TO, path, isDir: false, time, alsoToldAs: foundAs | IN.CLOSE_WRITE })
    }
  }

  #remember(stats: fs.BigIntStats): void {
    forgetOldest(this.#reported.add(contentOf(stats)))
  }

  /** Like the engine, this follows a link only where it is the watched path itself. */
  #stat(path: Bytes): fs.BigIntStats | undefined {
    try {
      return (this.isRoot(path) ? fs.statSync : fs.lstatSync)(bufferOf(path), { bigint: true })
    } catch {
      return undefined
    }
  }
}

/** Survives a rename and a change of mode. */
function contentOf(stats: fs.BigIntStats): string {
  return `${fileIdentity(stats)}:${stats.birthtimeNs}:${stats.size}:${stats.mtimeNs}`
}

function versionOf(stats: fs.BigIntStats): string {
  return `${contentOf(stats)}:${stats.ctimeNs}`
}

/** Halves a collection that has outgrown the limit. */
function forgetOldest(known: Set<string> | Map<string, string>): void {
  if (known.size <= MOST_REMEMBERED) return
  for (const key of known.keys()) if (known.size > MOST_REMEMBERED / 2) known.delete(key)
}

/** Follows a rename, and returns the values that it concerns. */
function rekey<T>(byPath: Map<Bytes, T>, from: Bytes, to: Bytes, isDir: boolean): T[] {
  const paths = isDir ? [...byPath.keys()].filter((path) => isBelow(path, from)) : [from]
  return paths.flatMap((path) => {
    const value = byPath.get(path)
    if (value === undefined) return []
    byPath.delete(path)
    byPath.set(to + path.slice(from.length), value)
    return [value]
  })
}
