import fs from 'node:fs'
import { readBounded } from '../host/files.js'
import { logWithPrefix } from '../log.js'
import { attempt } from '../refusal.js'
import { parseTable, remarksOn, type Table } from '../syntax/table.js'
import { adviceOn } from './advice.js'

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
export function check(content: Buffer, label: string): Table {
  const table = parseTable(content)
  for (const rule of table.rules)
    table.warnings.push(...adviceOn(rule).map((message) => ({ line: rule.line, message })))
  table.warnings.sort((one, other) => (one.line ?? 0) - (other.line ?? 0))
  remarksOn(table, label).forEach((remark) => logWithPrefix('')(remark))
  return table
}
