import { isUtf8 } from 'node:buffer'
import { system } from '../host/accounts.js'
import { causeOf, UserError } from '../errors.js'

export const MAX_FILE = 1 << 20

export interface Line {
  number: number
  /** Without the space around it. */
  text: string
  /** If not, `text` has U+FFFD for what could not be read. */
  isValid: boolean
}

/** The lines of a table, a configuration or a list of users, less blank lines and comments. */
export function meaningfulLines(content: Buffer): Line[] {
  if (content.length > MAX_FILE) throw new UserError('it is larger than the limit of 1 MiB; split it')
  const bytes = asUtf8(content).toString('latin1')
  return bytes.split(bytes.includes('\n') ? '\n' : '\r').flatMap((line, at) => {
    const raw = Buffer.from(line, 'latin1')
    const text = trimmed(raw.toString())
    return text === '' || text.startsWith('#') ? [] : [{ number: at + 1, text, isValid: isUtf8(raw) }]
  })
}

/** A byte-order mark counts as space: files that were joined have one in the middle. An escaped space stays. */
function trimmed(line: string): string {
  const text = line.trim()
  const next = line.trimStart()[text.length]
  return text.endsWith('\\') && (next === ' ' || next === '\t') ? text + next : text
}

function asUtf8(content: Buffer): Buffer {
  const decode = system().asUtf8
  try {
    return decode(content)
  } catch (error) {
    throw new UserError(`${causeOf(error)}; save it as UTF-8`)
  }
}
