// Reads the files that `-F`, `--filter-file` and `@FILE` name. They take the encodings and line ends of ignore files.
import fs from 'node:fs'
import { toSystemPath, escapeBytes } from '../../shared/escaped-text.js'
import { WolfError } from '../../api/errors.js'

const MAX_MEBIBYTES = 256
const TOO_LARGE = `it is larger than ${MAX_MEBIBYTES} MiB`

/** The content is at fault, and not the name. */
class ContentError extends Error {}

/** The lines of a file in escaped text, without the space around them, blank lines and comments. */
export function readSettings(file: string, what: string): string[] {
  return explained(file, what, () => {
    const text = decode(readBounded(file))
    if (text.includes('\0')) throw new ContentError('it holds NUL bytes, as UTF-16 without a byte-order mark does')
    // A space that a backslash escapes belongs to the line.
    const lines = linesOf(text).map((line) => line.replace(/^[ \t]+|(?<![\\ \t])[ \t]+$/g, ''))
    return lines.filter((line) => !line.startsWith('#'))
  })
}

/** The paths in a list, in escaped text. With any NUL in it, those end the paths. `-` is standard input. */
export async function readPaths(file: string): Promise<string[]> {
  const piped = file === '-' ? await readStdin() : undefined
  return explained(file, 'the list of paths', () => {
    const text = decode(piped ?? readBounded(file))
    if (/^(?:[^\0]\0){2,}|^(?:\0[^\0]){2,}/.test(text.slice(0, 8)) && /\0\n/.test(text))
      throw new ContentError('it is UTF-16 without a byte-order mark')
    return text.includes('\0') ? linesOf(text, '\0') : linesOf(text)
  })
}

function explained(file: string, what: string, read: () => string[]): string[] {
  try {
    return read()
  } catch (error) {
    const { message } = error as Error
    const remedy = error instanceof ContentError ? 'Give a text file in UTF-8.' : 'Check its name.'
    const cause = /^E\w+: ([^,]*)/.exec(message)?.[1] ?? message
    throw new WolfError('WOLF_IO', `Cannot read ${what} '${file}': ${cause}`, remedy, file)
  }
}

/** Stops just past the limit, since the file may be a device or a pipe that never ends. */
function readBounded(file: string): Buffer {
  const fd = fs.openSync(toSystemPath(file), 'r')
  try {
    const chunks: Buffer[] = []
    const buffer = Buffer.allocUnsafe(1 << 16)
    for (let size = 0; size <= MAX_MEBIBYTES << 20;) {
      const count = fs.readSync(fd, buffer)
      if (count === 0) break
      chunks.push(Buffer.from(buffer.subarray(0, count)))
      size += count
    }
    return Buffer.concat(chunks)
  } finally {
    fs.closeSync(fd)
  }
}

async function readStdin(): Promise<Buffer> {
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
    chunks.push(chunk)
    size += chunk.length
    if (size > MAX_MEBIBYTES << 20) break
  }
  return Buffer.concat(chunks)
}

/** Gives UTF-8 with one character for each byte. PowerShell's `>` writes UTF-16. */
function decode(bytes: Buffer): string {
  if (bytes.length > MAX_MEBIBYTES << 20) throw new ContentError(TOO_LARGE)
  const mark = bytes.toString('hex', 0, 4)
  if (mark === 'fffe0000' || mark === '0000feff') throw new ContentError('it is UTF-32')
  const isUtf16 = /^(?:fffe|feff)/.test(mark)
  if (isUtf16 && bytes.length % 2 === 1) throw new ContentError('it is damaged UTF-16')
  const utf8 = isUtf16 ? Buffer.from((mark.startsWith('feff') ? bytes.swap16() : bytes).toString('utf16le')) : bytes
  return utf8.toString('latin1')
}

function linesOf(text: string, end: string | RegExp = text.includes('\n') ? /\r*\n|\r$/ : '\r'): string[] {
  // Files that were joined have a byte-order mark in the middle.
  const lines = text.split(end).map((line) => line.replace(/^\xef\xbb\xbf/, ''))
  return lines.filter((line) => /[^ \t]/.test(line)).map((line) => escapeBytes(Buffer.from(line, 'latin1')))
}
