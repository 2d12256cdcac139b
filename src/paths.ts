import path from 'node:path'
import type { NativeRoot } from './binding.js'
import { WolfError } from './errors.js'

/** A watched path, with what is needed to make its events' paths quickly. */
export interface Root {
  readonly id: number
  /** As it was given. */
  readonly given: string
  /** The same for every spelling of one path. */
  readonly key: string
  /** What `path.join(given, name)` puts before the name. */
  readonly prefix: string
  readonly bytes: Buffer
  readonly isText: boolean
}

/** The bytes of a path. `what` names the argument in the error. */
export function pathBytes(value: unknown, what: string): Buffer {
  const isUrl = typeof value === 'object' && value instanceof URL && value.protocol === 'file:'
  const given: unknown = isUrl ? urlToPath(value) : value
  const bytes = typeof given === 'string' ? Buffer.from(given) : given
  if (Buffer.isBuffer(bytes) && !bytes.includes(0)) return bytes
  throw new WolfError('WOLF_INVALID_OPTION', `${what} is not a path`, 'Give a string without NUL, or a file URL.')
}

function urlToPath(url: URL): string | undefined {
  try {
    return (require('node:url') as typeof import('node:url')).fileURLToPath(url)
  } catch {
    return undefined
  }
}

/** Fixes a path against the working directory. `..` is left for the system, since a link may come before it. */
export function absolute(bytes: Buffer): Buffer {
  if (bytes.length === 0) return bytes
  if (process.platform === 'win32') return Buffer.from(path.resolve(bytes.toString()))
  return bytes[0] === 0x2f ? bytes : Buffer.concat([workingDirectory(), Buffer.from('/'), bytes])
}

function workingDirectory(): Buffer {
  try {
    const text = process.cwd()
    if (!text.includes('\ufffd')) return Buffer.from(text)
    return (require('node:fs') as typeof import('node:fs')).realpathSync.native('.', 'buffer')
  } catch {
    throw new WolfError('ENOENT', 'The working directory no longer exists', 'Give an absolute path.', '.')
  }
}

export function prefixOf(root: string): string {
  return path.join(root, 'x').slice(0, -1)
}

export function makeRoot(id: number, value: unknown): Root {
  const bytes = pathBytes(value, 'What to watch')
  const given = bytes.toString()
  // Latin-1 keeps every byte.
  const key = path.resolve(absolute(bytes).toString('latin1'))
  return { id, given, key, prefix: prefixOf(given), bytes, isText: Buffer.from(given).equals(bytes) }
}

/** With `followCwd`, a relative path stays relative, so it holds when the working directory is renamed. */
export function nativeRoot({ id, bytes }: Root, followCwd: boolean): NativeRoot {
  return { id, path: followCwd ? bytes : absolute(bytes), label: bytes }
}

export function joinText(root: Root, relative: string): string {
  if (relative === '') return path.join(root.given)
  return root.prefix + (path.sep === '/' ? relative : relative.replaceAll('/', path.sep))
}

/** The exact bytes of the joined path, if its text does not give them. */
export function joinBytes(root: Root, relative: Buffer): Buffer | undefined {
  const bytes = Buffer.from(path.join(root.bytes.toString('latin1'), relative.toString('latin1')), 'latin1')
  return Buffer.from(bytes.toString()).equals(bytes) ? undefined : bytes
}
