// Converts the paths that a caller gives into the absolute byte paths that the engine takes.
import path from 'node:path'
import { WolfError } from './errors.js'

/** The bytes of a path, one in each character. Unlike a Buffer it costs nothing to make from ASCII, and can be a key. */
export type Latin1Path = string & { readonly encoding: 'latin1' }

const IS_WINDOWS = process.platform === 'win32'
const PLAIN = /^[ -~]*$/
/** An empty name, `.` or `..`. */
const UNTIDY = /\/\.{0,2}(?:\/|$)/
const UNUSUAL = new RegExp(`[^ -~]|${UNTIDY.source}`)

/** Whether it is an absolute, normalized ASCII path, which needs no conversion. Tools add these by the thousand. */
export function isPlainAbsolute(value: unknown): value is Latin1Path {
  return !IS_WINDOWS && typeof value === 'string' && value[0] === '/' && !UNUSUAL.test(value)
}

/** `what` names the argument in the error. */
export function toLatin1Path(value: unknown, what: string): Latin1Path {
  if (typeof value === 'string' && PLAIN.test(value)) return value as Latin1Path
  const isUrl = typeof value === 'object' && value instanceof URL && value.protocol === 'file:'
  const given: unknown = isUrl ? urlToPath(value) : value
  const bytes = typeof given === 'string' ? Buffer.from(given) : given
  if (Buffer.isBuffer(bytes) && !bytes.includes(0)) return fromBytes(bytes)
  throw new WolfError('WOLF_INVALID_OPTION', `${what} is not a path`, 'Give a string without NUL, or a file URL.')
}

function urlToPath(url: URL): string | undefined {
  try {
    return (require('node:url') as typeof import('node:url')).fileURLToPath(url)
  } catch {
    return undefined
  }
}

export function fromBytes(bytes: Buffer): Latin1Path {
  return bytes.toString('latin1') as Latin1Path
}

export function bytesOf(raw: Latin1Path): Buffer {
  return Buffer.from(raw, 'latin1')
}

export function textOf(raw: Latin1Path): string {
  return PLAIN.test(raw) ? raw : bytesOf(raw).toString()
}

function fromText(text: string): Latin1Path {
  return PLAIN.test(text) ? (text as Latin1Path) : fromBytes(Buffer.from(text))
}

/** Whether its text gives the same bytes again. */
export function isText(raw: Latin1Path): boolean {
  return PLAIN.test(raw) || fromText(textOf(raw)) === raw
}

/** Fixes a path against the working directory. `..` is left for the system, since a link may come before it. */
export function absolute(raw: Latin1Path): Latin1Path {
  if (raw === '') return raw
  if (IS_WINDOWS) return fromText(path.resolve(textOf(raw)))
  return raw.startsWith('/') ? raw : (`${workingDirectory()}/${raw}` as Latin1Path)
}

function workingDirectory(): Latin1Path {
  try {
    // Not `process.cwd()`, which keeps its first answer after the directory has been renamed, and loses bytes.
    return realPath(fromText('.'))
  } catch {
    throw new WolfError('ENOENT', 'The working directory no longer exists', 'Give an absolute path.', '.')
  }
}

function realPath(raw: Latin1Path): Latin1Path {
  return (require('node:fs') as typeof import('node:fs')).realpathSync.native(bytesOf(raw), 'latin1') as Latin1Path
}

/** Whether taking out `name/..` could make it another path, as it does when the name is a link. */
export function needsDots(raw: Latin1Path): boolean {
  if (IS_WINDOWS || !raw.includes('/..')) return false
  const names = raw.split('/')
  const head = names.slice(0, names.lastIndexOf('..') + 1)
  if (head.every((name) => ['', '.', '..'].includes(name))) return false
  try {
    const dir = head.join('/') as Latin1Path
    return realPath(dir) !== realPath(path.normalize(dir) as Latin1Path)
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
export function prefixOf(root: string, keepsDots = needsDots(fromText(root))): string {
  return join(root, 'x', keepsDots).slice(0, -1)
}

/** The same for every spelling of one absolute path. */
export function keyOf(full: Latin1Path, keepsDots: boolean): Latin1Path {
  if (IS_WINDOWS || (full !== '' && !UNTIDY.test(full))) return full
  return (keepsDots ? join(full, '', true) : full && path.resolve(full)) as Latin1Path
}
