// The API of chokidar 3, which is that of chokidar 4 with globs.
import { BaseWatcher } from '../chokidar/watcher.js'
import { GLOBBING, WITHOUT_WATCHED_GLOBS } from './globs.js'
import type { Paths, WatchOptions } from './types.js'

export type * from './types.js'

/** Tells its listeners of changes to the paths and globs that it is given. */
export class FSWatcher extends BaseWatcher {
  constructor(options?: WatchOptions) {
    super(options ?? {}, options?.disableGlobbing ? WITHOUT_WATCHED_GLOBS : GLOBBING)
  }
}

/** Watches files, directories and globs. One that begins with `!` is left out. */
export function watch(paths: Paths, options?: WatchOptions): FSWatcher {
  return new FSWatcher(options).add(paths)
}

export default { watch, FSWatcher }
