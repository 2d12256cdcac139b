import fs from 'node:fs'
import { readBounded } from '../host/files.js'
import { logWithPrefix } from '../log.js'
import { attempt } from '../refusal.js'
import { parseTable, remarksOn, type Table } from '../syntax/table.js'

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
  for (const { line, path } of table.rules) {
    if (!isMissing(path.base)) continue
    table.warnings.push({ line, message: `${path.base} does not exist yet; wolfd will wait for it` })
  }
  remarksOn(table, label).forEach((remark) => logWithPrefix('')(remark))
  return table
}

function isMissing(path: string): boolean {
  try {
    return fs.lstatSync(path, { throwIfNoEntry: false }) === undefined
  } catch {
    return false
  }
}
