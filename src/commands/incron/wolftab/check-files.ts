// `wolftab --check`: whether wolfd would run these files, and all of their lines.

import fs from 'node:fs'
import path from 'node:path'
import { writeStdout } from '../../../shared/stdio.js'
import type { Config } from '../host/config.js'
import { realPath } from '../host/paths.js'
import { isRoot, ownUid } from '../host/accounts.js'
import {
  inspectSystemTable,
  inspectTable,
  inspectUserTable,
  tablesIn,
  type Inspection,
  type TableFile,
} from '../host/inspect-tables.js'
import { counted, logWithPrefix } from '../log.js'
import { attempt, causeOf, suggestCommand } from '../errors.js'
import { check, labelOf, readInput, say } from './check-table.js'
import { printable } from '../../../shared/escaped-text.js'

/** Returns whether all is well. It goes on past whatever is not. */
export function checkFiles(given: readonly string[], config: Config): boolean {
  const isSound = (file: string): boolean => {
    try {
      const dir = tableDirNamed(file, config)
      if (dir === undefined) return checkFile(file, config)
      const files = attempt(`read ${dir}`, () => tablesIn(dir))
      if (files.length === 0) writeStdout(`${printable(dir)}: no tables\n`)
      return files.filter((it) => !isSound(it)).length === 0
    } catch (error) {
      say(causeOf(error))
      return false
    }
  }
  return given.filter((file) => !isSound(file)).length === 0
}

/** Prints what is wrong with a table, and the sum of it. Returns whether that is nothing. */
export function report(
  table: Pick<TableFile, 'content' | 'account'> | undefined,
  label: string,
  problems: readonly string[],
): boolean {
  for (const problem of problems) logWithPrefix('')(`${label}: refused: ${problem}`)
  const { rules, errors } = check(table?.content ?? Buffer.alloc(0), label, table?.account)
  const count = errors.length + problems.length
  writeStdout(`${printable(label)}: ${counted(rules.length, 'rule')}, ${counted(count, 'error')}\n`)
  return count === 0
}

/** A shell leaves `DIR/*` as it is when the directory is empty. */
function tableDirNamed(file: string, config: Config): string | undefined {
  const dir = file.endsWith('/*') && !fs.existsSync(file) ? path.dirname(file) : file
  return [config.system_table_dir, config.user_table_dir].some((it) => isSame(it, dir)) ? dir : undefined
}

function checkFile(file: string, config: Config): boolean {
  const inspection = file === '-' ? undefined : inspect(file, config)
  const isThere = inspection?.table !== undefined || !!inspection?.problems.length
  if (inspection && isThere) return report(inspection.table, file, inspection.problems)
  return report({ content: readInput(file) }, labelOf(file), [])
}

/** What a file must pass depends on where it lies. Gives nothing for a stream, which only has lines to check. */
function inspect(file: string, config: Config): Inspection | undefined {
  const [dir, name] = [path.dirname(file), path.basename(file)]
  const isSystem = isSame(dir, config.system_table_dir)
  // Without -f, an ordinary user is asking about root's wolfd.
  const isUser = isSame(dir, config.user_table_dir) && (isRoot() || !config.chosen.has('user_table_dir'))
  if (!isSystem && !isUser) return isStream(file) ? undefined : inspectTable(file, ownUid())
  const owner = config.chosen.has('system_table_dir') ? ownUid() : 0
  // By the way that wolfd takes, which may pass other directories.
  const { table, problems } = isSystem
    ? inspectSystemTable(path.join(config.system_table_dir, name), owner)
    : inspectUserTable(path.join(config.user_table_dir, name), config)
  const hidden = `its name is hidden; ${suggestCommand('mv -n', file, path.join(dir, name.replace(/^\.+/, '')))}`
  return { table, problems: table && name.startsWith('.') ? [hidden] : problems }
}

function isStream(file: string): boolean {
  return /^\/dev\/(?:stdin$|fd\/)|^\/proc\/self\/fd\//.test(file)
}

function isSame(one: string, other: string): boolean {
  return realPath(path.resolve(one)) === realPath(path.resolve(other))
}
