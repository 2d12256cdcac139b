// Looks at the disk that cannot fail. What has gone or cannot be read is for the watcher to report.

import fs from 'node:fs'
import { posix } from 'node:path'
import { bufferOf, type Bytes } from '../bytes.js'

export function entryAt(path: Bytes): fs.Stats | undefined {
  try {
    return fs.lstatSync(bufferOf(path))
  } catch {
    return undefined
  }
}

/** The paths of a directory's entries. */
export function entriesOf(dir: Bytes): Bytes[] {
  try {
    return fs.readdirSync(bufferOf(dir), 'latin1').map((name) => posix.join(dir, name))
  } catch {
    return []
  }
}

/** Resolves as much of the path as exists. */
export function realPath(path: Bytes): Bytes {
  try {
    return fs.realpathSync.native(bufferOf(path), 'latin1')
  } catch {
    return path === '/' ? path : posix.join(realPath(posix.dirname(path)), posix.basename(path))
  }
}
