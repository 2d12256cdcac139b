import fs from 'node:fs'
import { readBounded } from '../host/read-file.js'
import { tryOrUndefined } from '../host/paths.js'
import { isRoot, type Account } from '../host/accounts.js'
import { logWithPrefix } from '../log.js'
import { attempt } from '../errors.js'
import { parseTable, diagnosticsOf, type Table } from '../syntax/table.js'
import { ruleWarnings } from './rule-warnings.js'

export const say = logWithPrefix('wolftab: ')

/** Reads a file of any kind, or standard input for `-`. */
export function readInput(file: string): Buffer {
  return attempt(`read ${labelOf(file)}`, () => {
    const fd = file === '-' ? 0 : fs.openSync(file, 'r')
    const content = readBounded(fd)
    if (fd !== 0) fs.closeSync(fd)
    return content
  })
}

export function labelOf(file: string): string {
  return file === '-' ? '(stdin)' : file
}

/** Parses a table, and prints what is wrong with it in the form that editors can jump to. */
export function check(content: Buffer, label: string, account?: Account): Table {
  const table = parseTable(content)
  withRightsOf(account, () => {
    for (const rule of table.rules)
      table.warnings.push(...ruleWarnings(rule).map((message) => ({ line: rule.line, message })))
  })
  table.warnings.sort((one, other) => (one.line ?? 0) - (other.line ?? 0))
  diagnosticsOf(table, label).forEach((remark) => logWithPrefix('')(remark))
  return table
}

/** Root looks at the disk as the user's worker will. */
function withRightsOf(account: Account | undefined, look: () => void): void {
  if (!account || !isRoot()) return look()
  const [groups = [], gid = 0] = [process.getgroups?.(), process.getegid?.()]
  const isAllowed = tryOrUndefined(() => process.setgroups?.(account.groups) ?? true)
  // As in a user namespace.
  if (!isAllowed) return look()
  try {
    process.setegid?.(account.gid)
    process.seteuid?.(account.uid)
    look()
  } finally {
    process.seteuid?.(0)
    process.setegid?.(gid)
    process.setgroups?.(groups)
  }
}
