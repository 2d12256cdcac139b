// Reads the disk for wolfd, without ever failing: the watcher reports what is gone or unreadable.

import fs from 'node:fs'
import { posix } from 'node:path'
import { toSystemPath, escapeBytes, type EscapedText } from '../../../shared/escaped-text.js'

/** Name by name, so that a directory is spelt the same whatever lies below it. */
export function escapePath(bytes: Buffer): EscapedText {
  const names = bytes.toString('latin1').split('/')
  return names.map((name) => escapeBytes(Buffer.from(name, 'latin1'))).join('/')
}

export function tryOrUndefined<T>(look: () => T): T | undefined {
  try {
    return look()
  } catch {
    return undefined
  }
}

export function entryAt(path: EscapedText): fs.BigIntStats | undefined {
  return tryOrUndefined(() => fs.lstatSync(toSystemPath(path), { bigint: true }))
}

/** The paths of a directory's entries. */
export function entriesOf(dir: EscapedText): EscapedText[] {
  return (
    tryOrUndefined(() =>
      fs.readdirSync(toSystemPath(dir), 'buffer').map((name) => posix.join(dir, escapeBytes(name))),
    ) ?? []
  )
}

/** Resolves as much of an absolute path as exists. */
export function realPath(path: EscapedText): EscapedText {
  const real = tryOrUndefined(() => escapePath(fs.realpathSync.native(toSystemPath(path), 'buffer')))
  return real ?? (path === '/' ? path : posix.join(realPath(posix.dirname(path)), posix.basename(path)))
}
