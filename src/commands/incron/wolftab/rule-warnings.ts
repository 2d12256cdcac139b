// Rules that are valid, but cannot do what they seem to on this machine.

import fs from 'node:fs'
import path from 'node:path'
import { entriesOf, tryOrUndefined } from '../host/paths.js'
import { causeOf, isAbsent } from '../errors.js'
import { matchesName, type PathPattern } from '../syntax/glob.js'
import type { Rule } from '../syntax/table.js'

/** How many of a wildcard's matches are looked at. */
const SAMPLE = 100

const NO_LOOP =
  'IN_NO_LOOP drops all that happens while the jobs of this rule run, files that arrive too; incron drops nothing. ' +
  'Remove it, unless the command changes what the rule watches'

export function ruleWarnings({ path: pattern, mask, command }: Rule): string[] {
  const advice = mask.noLoop ? [NO_LOOP] : []
  try {
    fs.lstatSync(pattern.base)
    if (tryOrUndefined(() => fs.statSync(pattern.base).isDirectory())) fs.opendirSync(pattern.base).closeSync()
  } catch (error) {
    const state = isAbsent(error) ? 'does not exist yet' : `cannot be read by the table's user (${causeOf(error)})`
    advice.push(`${pattern.base} ${state}; wolfd will wait for it`)
  }
  if (!isForFiles(pattern, mask.dotdirs)) return advice
  const wildcards = command.replaceAll('$$', '_')
  if (mask.onlyDir) advice.push('the rule is for files, so with IN_ONLYDIR it never fires')
  else if (/\$@["']*\/["']*\$#/.test(wildcards) || (wildcards.includes('$#') && !wildcards.includes('$@'))) {
    advice.push('the rule is for files, where $@ is the whole path and $# is empty; write $@ alone')
  }
  return advice
}

/** Goes by what is there, or else by an extension after a wildcard, as in `*.jpg`. */
function isForFiles({ base, names }: PathPattern, dotdirs: boolean): boolean {
  let matches = [base]
  for (const pattern of names) {
    const fits = (entry: string): boolean => matchesName(pattern, path.basename(entry), dotdirs)
    matches = matches.flatMap(entriesOf).filter(fits).slice(0, SAMPLE)
  }
  const found = matches.flatMap((match) => tryOrUndefined(() => fs.statSync(match)) ?? [])
  const last = names.at(-1)?.map((piece) => (typeof piece === 'string' ? piece : '*'))
  // Each file that a bare `*` matches is a rule for a file, whatever directories lie beside it.
  return found.length > 0 ? found.some((it) => !it.isDirectory()) : /\*.*\.[\w*]{2,}$/.test(last?.join('') ?? '')
}
