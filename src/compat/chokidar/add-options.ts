// Turns chokidar's options into those of Wolf's `add`.
import path from 'node:path'
import type { AddOptions, EntryKind, Pattern } from '../../index.js'
import { EDITOR_FILES, type Ignored } from './ignored.js'
import { depthOf } from './options.js'
import type { Target, Targets } from './targets.js'
import type { FSWInstanceOptions } from './types.js'

/** Tells the engine how much of a target to look at, so that it takes no watch where nothing would be reported. */
export class Scopes {
  /** While a first scan is under way, the kinds that the engine asks about come from listings, and can be trusted. */
  isScanning = false

  constructor(
    private readonly options: FSWInstanceOptions,
    private readonly targets: Targets,
    private readonly ignored: Ignored,
  ) {}

  of(target: Target): AddOptions {
    const { atomic, followSymlinks, ignoreInitial } = this.options
    const globs = target.isWhole ? undefined : [...target.globs.values()]
    const ignore: Pattern[] = atomic ? [...EDITOR_FILES] : []
    if (globs) {
      // A link may lead to a directory, and outside a listing the engine reports a link as a file.
      const mayBeDir = (kind: EntryKind): boolean => kind !== 'file' || !this.isScanning
      ignore.push((below, kind) => !globs.some((it) => it.matches(below) || (mayBeDir(kind) && it.leadsThrough(below))))
    }
    if (!this.ignored.isEmpty || this.targets.hasExclusions) {
      ignore.push((below, kind) => this.leavesOut(target, below, this.isScanning ? kind : undefined))
    }
    return {
      ignore,
      depth: Math.min(depthOf(this.options), globs?.reduce((most, it) => Math.max(most, it.depth), 0) ?? Infinity),
      initial: !ignoreInitial,
      followSymlinks: Boolean(followSymlinks),
      followRoots: Boolean(followSymlinks) || target.spelt.endsWith('/'),
    }
  }

  leavesOut(target: Target, below: string, listed?: EntryKind): boolean {
    const [spelt, full] = [target.spell(below), below === '' ? target.full : target.full + path.sep + below]
    return this.targets.excludes(target, below, full) || this.ignored.has(spelt, full, listed)
  }
}
