// The tests that a table must pass before it runs. wolfd and `wolftab --check` both use these, and so cannot disagree.

import fs from 'node:fs'
import path from 'node:path'
import { causeOf, isAbsent, suggestCommand, UserError } from '../errors.js'
import { checkAllowed } from './allow-deny.js'
import type { Config } from './config.js'
import { readRegular, type FileContent } from './read-file.js'
import { accountNamed, type Account } from './accounts.js'
import { ownershipProblems } from './ownership-checks.js'

/** What editors and package managers leave beside a file. */
const LEFTOVER = /~$|^#.*#$|\.(?:sw[op]|dpkg-\w+|ucf-\w+|rpm(?:new|save|orig))$/

export interface TableFile extends FileContent {
  /** For a user table: whose rights it runs with. */
  account?: Account | undefined
}

/** With neither a table nor a problem, there is no such file. */
export interface Inspection {
  table: TableFile | undefined
  /** Why it may not run. */
  problems: string[]
}

/** A table that is run by name, with the rights of `owner`. */
export function inspectTable(file: string, owner: number | undefined, noLinks = false): Inspection {
  try {
    const table = readRegular(file, noLinks)
    return { table, problems: table && owner !== undefined ? ownershipProblems(file, owner, table.stats) : [] }
  } catch (error) {
    return { table: undefined, problems: isAbsent(error) ? [] : [causeOf(error)] }
  }
}

export function inspectSystemTable(file: string, owner: number): Inspection {
  const { table, problems } = inspectTable(file, owner)
  const name = path.basename(file)
  if (LEFTOVER.test(name)) problems.unshift(`it is named like a backup; rename it, or ${putAside(file)}`)
  if (name.includes('\ufffd')) problems.unshift('its name is not UTF-8; rename it')
  return { table, problems }
}

export function inspectUserTable(file: string, config: Config): Inspection {
  const problems: string[] = []
  let account: Account | undefined
  try {
    account = accountOf(file)
    checkAllowed(account.name, config)
  } catch (error) {
    problems.push(causeOf(error))
  }
  const found = inspectTable(file, account?.uid, true)
  return { table: found.table && { ...found.table, account }, problems: [...problems, ...found.problems] }
}

/** The files of a directory of tables, less the hidden ones. */
export function tablesIn(dir: string): string[] {
  try {
    const names = fs.readdirSync(dir).filter((name) => !name.startsWith('.'))
    return names.toSorted().map((name) => path.join(dir, name))
  } catch (error) {
    if (isAbsent(error)) return []
    throw error
  }
}

function accountOf(file: string): Account {
  const account = accountNamed(path.basename(file), `; ${putAside(file)}`)
  if (account.name === path.basename(file)) return account
  // Some directory services answer to several spellings, of which a deny file would list one.
  throw new UserError(
    `its user is called ${account.name}; ${suggestCommand('mv -n', file, path.join(file, '..', account.name))}`,
  )
}

function putAside(file: string): string {
  return `to hide it from wolfd, ${suggestCommand('mv -n', file, path.join(file, '..', `.${path.basename(file)}`))}`
}
