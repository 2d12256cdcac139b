// Converts the paths that a caller gives into the absolute byte paths that the engine takes.
import path from 'node:path'
import { WolfError } from './errors.js'

/** The bytes of a path, one in each character. Unlike a Buffer it costs nothing to make from ASCII, and can be a key. */
export type Raw = string

const IS_WINDOWS = process.platform === 'win32'
const PLAIN = /^[ -~]*$/
/** An empty name, `.` or `..`. */
const UNTIDY = /\/\.{0,2}(?:\/|$)/
const UNUSUAL = new RegExp(`[^ -~]|${UNTIDY.source}`)

/** Whether it is its own bytes, text and key, as nearly all are that a tool adds by the thousand. */
export function isPlainAbsolute(value: unknown): value is string {
  return !IS_WINDOWS && typeof value === 'string' && value[0] === '/' && !UNUSUAL.test(value)
}

/** `what` names the argument in the error. */
export function rawPath(value: unknown, what: string): Raw {
  if (typeof value === 'string' && PLAIN.test(value)) return value
  const isUrl = typeof value === 'object' && value instanceof URL && value.protocol === 'file:'
  const given: unknown = isUrl ? urlToPath(value) : value
  const bytes = typeof given === 'string' ? Buffer.from(given) : given
  if (Buffer.isBuffer(bytes) && !bytes.includes(0)) return bytes.toString('latin1')
  throw new WolfError('WOLF_INVALID_OPTION', `${what} is not a path`, 'Give a string without NUL, or a file URL.')
}

function urlToPath(url: URL): string | undefined {
  try {
    return (require('node:url') as typeof import('node:url')).fileURLToPath(url)
  } catch {
    return undefined
  }
}

export function bytesOf(raw: Raw): Buffer {
  return Buffer.from(raw, 'latin1')
}

export function textOf(raw: Raw): string {
  return PLAIN.test(raw) ? raw : bytesOf(raw).toString()
}

function rawOf(text: string): Raw {
  return PLAIN.test(text) ? text : Buffer.from(text).toString('latin1')
}

/** Whether its text gives the same bytes again. */
export function isText(raw: Raw): boolean {
  return PLAIN.test(raw) || rawOf(textOf(raw)) === raw
}

/** Fixes a path against the working directory. `..` is left for the system, since a link may come before it. */
export function absolute(raw: Raw): Raw {
  if (raw === '') return raw
  if (IS_WINDOWS) return rawOf(path.resolve(textOf(raw)))
  return raw.startsWith('/') ? raw : `${workingDirectory()}/${raw}`
}

function workingDirectory(): Raw {
  try {
    const text = process.cwd()
    return text.includes('\ufffd') ? realPath('.') : rawOf(text)
  } catch {
    throw new WolfError('ENOENT', 'The working directory no longer exists', 'Give an absolute path.', '.')
  }
}

function realPath(raw: Raw): Raw {
  return (require('node:fs') as typeof import('node:fs')).realpathSync.native(bytesOf(raw), 'latin1')
}

/** Whether taking out `name/..` could make it another path, as it does when the name is a link. */
export function needsDots(raw: Raw): boolean {
  if (IS_WINDOWS || !raw.includes('/..')) return false
  const names = raw.split('/')
  const head = names.slice(0, names.lastIndexOf('..') + 1)
  if (head.every((name) => ['', '.', '..'].includes(name))) return false
  try {
    return realPath(head.join('/')) !== realPath(path.normalize(head.join('/')))
  } catch {
    return true
  }
}

/** `path.join`, which with `keepsDots` leaves each `..` in. */
export function join(base: string, below: string, keepsDots: boolean): string {
  if (!keepsDots) return path.join(base, below)
  const names = `${base}/${below}`.split('/').filter((name) => name !== '' && name !== '.')
  return (base.startsWith('/') ? '/' : '') + names.join('/')
}

/** What `path.join(root, name)` puts before the name. */
export function prefixOf(root: string, keepsDots = needsDots(rawOf(root))): string {
  return join(root, 'x', keepsDots).slice(0, -1)
}

/** The same for every spelling of one absolute path. */
export function keyOf(full: Raw, keepsDots: boolean): Raw {
  if (IS_WINDOWS || (full !== '' && !UNTIDY.test(full))) return full
  return keepsDots ? join(full, '', true) : full && path.resolve(full)
}
