// Keeps a user's jobs from learning names in directories that the user can no longer read.
import fs from 'node:fs'
import { posix } from 'node:path'
import { toSystemPath } from '../../../shared/escaped-text.js'
import type { Log } from '../log.js'
import { isAbsent } from '../errors.js'

/** The kernel checks a user's rights only when a watch is made. This checks them for each name that comes of it. */
export class AccessCheck {
  /** Remembered, since a directory that has gone can no longer be asked. */
  readonly #denied = new Set<string>()

  constructor(
    private readonly root: string,
    private readonly log: Log,
  ) {}

  /** Whether this user can list each directory from the root to the entry. */
  reaches(path: string): boolean {
    const dir = posix.dirname(path)
    return path.length <= this.root.length || (this.reaches(dir) && this.#isReadable(dir))
  }

  #isReadable(dir: string): boolean {
    try {
      fs.accessSync(toSystemPath(dir), fs.constants.R_OK)
      this.#denied.delete(dir)
    } catch (error) {
      if (!isAbsent(error) && !this.#denied.has(dir)) {
        this.#denied.add(dir)
        this.log(`warning: ${dir} can no longer be read, so what happens in it fires no job`)
      }
    }
    return !this.#denied.has(dir)
  }
}
