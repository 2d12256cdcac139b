// The API of chokidar 4 and 5.
import { LITERAL } from './version-differences.js'
import type { ChokidarOptions, Paths } from './types.js'
import { BaseWatcher } from './watcher.js'

export type * from './types.js'

/** Tells its listeners of changes to the paths that it is given. */
export class FSWatcher extends BaseWatcher {
  constructor(options?: ChokidarOptions) {
    super(options ?? {}, LITERAL)
  }
}

/** Watches files and directories. Paths are literal, never globs. */
export function watch(paths: Paths, options?: ChokidarOptions): FSWatcher {
  return new FSWatcher(options).add(paths)
}

export default { watch, FSWatcher }
