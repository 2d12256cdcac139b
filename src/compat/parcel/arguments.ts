import fs from 'node:fs/promises'
import path from 'node:path'
import { types } from 'node:util'
import { WolfError } from '../../index.js'
import { globToRegExp, isGlob } from '../glob.js'
import { namesBelow } from '../paths.js'
import type { Options } from './types.js'
import { isWithin } from '../../shared/paths.js'
import { escapeRegExp } from '../../shared/quoting.js'

const EVERYTHING = /^/

function invalid(summary: string, remedy: string): WolfError {
  return new WolfError('WOLF_INVALID_OPTION', summary, remedy)
}

/** Matches an absolute path as the engine's patterns see it, if it concerns `dir` at all. */
export function pathPattern(dir: string, full: string): RegExp | [] {
  if (isWithin(full, dir)) return EVERYTHING
  return isWithin(dir, full) ? new RegExp(`^${escapeRegExp(namesBelow(dir, full))}$`) : []
}

/** All become regular expressions, which the engine runs by itself. */
export function patternsOf(dir: string, options: Options | undefined): RegExp[] {
  const ignore = options?.ignore ?? []
  if (!Array.isArray(ignore)) throw invalid("The option 'ignore' is not an array", 'Put it in brackets.')
  return ignore.flatMap((item: unknown) => {
    if (typeof item === 'string') return isGlob(item) ? globToRegExp(item) : pathPattern(dir, path.resolve(dir, item))
    if (!types.isRegExp(item)) throw invalid(`Cannot ignore ${String(item)}`, 'Give a path, a glob or a RegExp.')
    if (item.flags === '') return item
    throw invalid(`Cannot ignore ${String(item)}`, 'Flags are not supported by the API of @parcel/watcher.')
  })
}

/** Wolf would watch a file too. It has its own words for a path that cannot be reached. */
export async function refuseFile(dir: string): Promise<void> {
  const stats = await fs.stat(dir).catch(() => undefined)
  if (stats?.isDirectory() === false) {
    throw new WolfError('ENOTDIR', `Cannot watch '${dir}': Not a directory`, 'Give the directory that it is in.', dir)
  }
}
