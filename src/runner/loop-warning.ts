import path from 'node:path'
import type { WatchEvent } from '../api/types.js'
import { fromHere } from './start-directory.js'
import type { Loop } from './loop-detector.js'
import { isInside } from '../shared/paths.js'
import { escapeGlob, singleQuoted } from '../shared/quoting.js'

export interface LoopContext {
  /** The watched paths. */
  named: readonly string[]
  /** Where a glob that begins with a slash starts, if not at each watched path. */
  globBase: string | undefined
  /** The flags that drop changes during a run. */
  dropFlags: string
  hasIfChanged: boolean
}

/** The warning for a loop, with flags that end it when they are pasted. */
export function describeLoop(loop: Loop, { named, globBase, dropFlags, hasIfChanged }: LoopContext): string {
  const { event, isNewName } = loop
  const cause = `the command seems to trigger itself by ${isNewName ? 'making files such as' : 'changing'} '${event.path}'.`
  if (isNamed(event, named)) {
    return `${cause} A path that is named is never ignored: stop naming it, or use ${dropFlags}.`
  }
  const glob = globFor(loop, globBase)
  if (glob === undefined) return `${cause} Put them in an ignored directory, or use ${dropFlags}.`
  // --if-changed drops only writes, so it is no cure for other events.
  const mayBeSame = event.type === 'write' && !hasIfChanged
  const alternative = mayBeSame
    ? ' If it only rewrites the same content, you can use either --ignore or --if-changed.'
    : ''
  return `${cause} Add --ignore ${singleQuoted(glob)}.${alternative}`
}

/** The hint for a run whose cause may be the last run's own output. */
export function describeOutput(event: WatchEvent, { named, globBase, dropFlags }: LoopContext): string {
  const glob = isNamed(event, named) ? undefined : globFor({ event, isNewName: false }, globBase)
  const remedy = glob ? `add --ignore ${singleQuoted(glob)}` : `use ${dropFlags}`
  return `${event.path} changed during the run. If the command writes it, ${remedy}`
}

function isNamed(event: WatchEvent, named: readonly string[]): boolean {
  return named.some((it) => fromHere(it) === fromHere(event.path))
}

function globFor({ event, isNewName }: Loop, globBase: string | undefined): string | undefined {
  const [full, root] = [fromHere(event.path), fromHere(event.root)]
  const target = isNewName ? path.dirname(full) : full
  const base = globBase ?? root
  const glob = (isInside(base, target) ? path.relative(base, target) : target === base ? '' : target).split(path.sep)
  const start = glob.filter(Boolean).map((name) => `/${escapeGlob(name)}`)
  if (!isNewName) return start.join('')
  // The directory may hold sources too, so only names of the same shape are left out.
  const name = escapeGlob(path.basename(full))
  if (/\d/.test(name)) return `${start.join('')}/${name.replace(/\d.*\d|\d/, '[0-9]*')}`
  return target === root ? undefined : start.join('')
}
