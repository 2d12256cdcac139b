// Reads the files that `-F`, `--filter-file` and `@FILE` name.
import fs from 'node:fs'
import { toSystemPath, escapeBytes } from '../../shared/escaped-text.js'
import { WolfError } from '../../api/errors.js'

/** The lines of a file, in escaped text and without the blank ones. With any NUL in it, those end the lines. */
export function readLines(file: string, what: string): string[] {
  try {
    return linesOf(fs.readFileSync(toSystemPath(file)))
  } catch (error) {
    const cause = /^\w+: ([^,]*)/.exec((error as Error).message)?.[1] ?? (error as Error).message
    throw new WolfError('WOLF_IO', `Cannot read ${what} '${file}': ${cause}`, 'Check its name.', file)
  }
}

export async function readStdinLines(): Promise<string[]> {
  const chunks: Buffer[] = []
  for await (const chunk of process.stdin) chunks.push(chunk as Buffer)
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
