// How npm is told to install the stand-ins.
import { byRange, isOurs, othersIn, replaceDependencies, type Manifest, type SpecOf } from './manifest.js'
import { STAND_INS, standInFor } from './stand-ins.js'

export const NPM_LOCK = 'package-lock.json'

export interface NpmLock {
  packages?: Record<string, Manifest>
}

const namesIn = (location: string): string[] => location.split(/(?:^|\/)node_modules\//).slice(1)

/** Before version 11.2, npm gives every package the first override of a name, whatever its range. So each one is named. */
function byDependent({ packages = {} }: NpmLock, overrides: Record<string, unknown>, specOf: SpecOf): void {
  for (const [location, { name, dependencies, optionalDependencies }] of Object.entries(packages)) {
    if (location === '') continue
    const dependent = namesIn(location).at(-1) ?? name ?? location.replace(/.*\//, '')
    for (const [original, range] of Object.entries({ ...dependencies, ...optionalDependencies })) {
      const standIn = standInFor(original, range)
      const given = overrides[dependent]
      const others = typeof given === 'string' ? { '.': given } : (given as object | undefined)
      if (standIn) overrides[dependent] = { ...others, [original]: specOf(standIn) }
    }
  }
}

export function setUpNpm(manifest: Manifest, lock: NpmLock, heedsRanges: boolean, specOf: SpecOf): void {
  const direct = replaceDependencies(manifest, specOf)
  const overrides = othersIn(manifest.overrides)
  // npm refuses an override that differs from the project's own dependency, and a `file:` path matches the first range.
  if (heedsRanges) Object.assign(overrides, byRange([...direct, ...STAND_INS], specOf))
  else byDependent(lock, overrides, specOf)
  manifest.overrides = overrides
  // npm keeps what the lock file names, even against a new override.
  for (const location of Object.keys(lock.packages ?? {})) {
    if (namesIn(location).some(isOurs)) delete lock.packages?.[location]
  }
}
