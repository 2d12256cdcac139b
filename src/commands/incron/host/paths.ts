// Paths here are the escaped text of shared/escaped-text.ts. These looks at the disk cannot fail: what has gone or cannot be read is
// for the watcher to report.

import fs from 'node:fs'
import { posix } from 'node:path'
import { toSystemPath, escapeBytes } from '../../../shared/escaped-text.js'

/** Name by name, so that a directory is spelt the same whatever lies below it. */
export function rawPath(bytes: Buffer): string {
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

export function entryAt(path: string): fs.BigIntStats | undefined {
  return tryOrUndefined(() => fs.lstatSync(toSystemPath(path), { bigint: true }))
}

/** The paths of a directory's entries. */
export function entriesOf(dir: string): string[] {
  return (
    tryOrUndefined(() =>
      fs.readdirSync(toSystemPath(dir), 'buffer').map((name) => posix.join(dir, escapeBytes(name))),
    ) ?? []
  )
}

/** Resolves as much of an absolute path as exists. */
export function realPath(path: string): string {
  const real = tryOrUndefined(() => rawPath(fs.realpathSync.native(toSystemPath(path), 'buffer')))
  return real ?? (path === '/' ? path : posix.join(realPath(posix.dirname(path)), posix.basename(path)))
}
