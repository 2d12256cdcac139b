import fs from 'node:fs'
import { posix } from 'node:path'
import { isAbsent, suggestCommand, UserError } from '../errors.js'
import { MAX_FILE } from '../syntax/lines.js'
import { shellWord } from '../../../shared/quoting.js'

const { O_RDONLY, O_NONBLOCK, O_NOCTTY, O_NOFOLLOW } = fs.constants

export interface FileContent {
  content: Buffer
  stats: fs.BigIntStats
}

/** Reads one byte past the limit at most, which is enough for the parser to refuse it. */
export function readBounded(fd: number): Buffer {
  const buffer = Buffer.allocUnsafe(MAX_FILE + 1)
  let filled = 0
  for (let count = 1; count > 0 && filled < buffer.length; filled += count) {
    count = fs.readSync(fd, buffer, filled, buffer.length - filled, null)
  }
  return Buffer.from(buffer.subarray(0, filled))
}

/**
 * Reads a regular file, or gives nothing if there is none. In the directory of user tables, `noLinks` keeps a user from
 * having root read another file in the table's place.
 */
export function readRegular(file: string, noLinks: boolean): FileContent | undefined {
  let fd: number | undefined
  try {
    const entry = fs.lstatSync(file)
    if (noLinks && entry.isSymbolicLink()) throw new UserError(`it is a symbolic link; ${replaceByCopy(file)}`)
    fd = fs.openSync(file, O_RDONLY | O_NONBLOCK | O_NOCTTY | (noLinks ? O_NOFOLLOW : 0))
    const stats = fs.fstatSync(fd, { bigint: true })
    if (!stats.isFile()) throw new UserError(`it is ${stats.isDirectory() ? 'a directory' : 'not a regular file'}`)
    if (noLinks && stats.nlink > 1) throw new UserError(`it has another hard link; ${replaceByCopy(file)}`)
    return { content: readBounded(fd), stats }
  } catch (error) {
    if (isAbsent(error)) return undefined
    throw error
  } finally {
    if (fd !== undefined) fs.closeSync(fd)
  }
}

function replaceByCopy(file: string): string {
  const copy = posix.join(file, '..', '.copy')
  return `if you trust it, ${suggestCommand('cp -pL --remove-destination', file, copy)} && mv ${shellWord(copy)} ${shellWord(file)}`
}
