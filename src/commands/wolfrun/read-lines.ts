// Reads the files that `-F`, `--filter-file` and `@FILE` name.
import fs from 'node:fs'
import { toSystemPath, escapeBytes } from '../../shared/escaped-text.js'
import { WolfError } from '../../api/errors.js'

const MAX_MEBIBYTES = 256
const TOO_LARGE = `It is larger than ${MAX_MEBIBYTES} MiB`

/** Stops at the limit, since the file may be a device or a pipe that never ends. */
function readBounded(file: string): Buffer {
  const fd = fs.openSync(toSystemPath(file), 'r')
  try {
    const chunks: Buffer[] = []
    const buffer = Buffer.allocUnsafe(1 << 16)
    for (let size = 0; size <= MAX_MEBIBYTES << 20;) {
      const count = fs.readSync(fd, buffer)
      if (count === 0) return Buffer.concat(chunks)
      chunks.push(Buffer.from(buffer.subarray(0, count)))
      size += count
    }
    throw new Error(TOO_LARGE)
  } finally {
    fs.closeSync(fd)
  }
}

/** The lines of a file, in escaped text and without the blank ones. With any NUL in it, those end the lines. */
export function readLines(file: string, what: string): string[] {
  try {
    return linesOf(readBounded(file))
  } catch (error) {
    const cause = /^\w+: ([^,]*)/.exec((error as Error).message)?.[1] ?? (error as Error).message
    throw new WolfError('WOLF_IO', `Cannot read ${what} '${file}': ${cause}`, 'Check its name.', file)
  }
}

export async function readStdinLines(): Promise<string[]> {
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
    chunks.push(chunk)
    size += chunk.length
    if (size > MAX_MEBIBYTES << 20)
      throw new WolfError('WOLF_IO', `Cannot read the list on standard input: ${TOO_LARGE}`, 'Give a list of paths.')
  }
  return linesOf(Buffer.concat(chunks))
}

function linesOf(bytes: Buffer): string[] {
  const text = fromUtf16(bytes)
    .toString('latin1')
    .replace(/^\xef\xbb\xbf/, '')
  const lines = text.split(text.includes('\0') ? '\0' : /\r?\n/).filter((line) => /[^ \t]/.test(line))
  return lines.map((line) => escapeBytes(Buffer.from(line, 'latin1')))
}

/** PowerShell's `>` writes UTF-16. The core's decoder is not for lists, as it refuses NUL. */
function fromUtf16(bytes: Buffer): Buffer {
  const mark = bytes.toString('hex', 0, 2)
  if (bytes.length % 2 === 1 || (mark !== 'fffe' && mark !== 'feff')) return bytes
  return Buffer.from((mark === 'feff' ? bytes.swap16() : bytes).toString('utf16le'))
}
