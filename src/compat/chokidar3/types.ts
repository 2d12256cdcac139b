import type { AWF, ChokidarOptions } from '../chokidar/types.js'

export type * from '../chokidar/types.js'

/** The settings of a watcher. Others are kept in `watcher.options`, and do nothing. */
export interface WatchOptions extends ChokidarOptions {
  /** Take the watched paths literally. Strings among `ignored` are still globs. @default false */
  disableGlobbing?: boolean | undefined
  /** Does nothing: the system's own way is used unless `usePolling` is set. */
  useFsEvents?: boolean | undefined
}

/** The settings of `awaitWriteFinish`. */
export type AwaitWriteFinishOptions = Partial<AWF>
