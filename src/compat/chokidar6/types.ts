import type * as Earlier from '../chokidar/types.js'

export type * from '../chokidar/types.js'

/** How changes are found. All but `polling` mean Wolf's own choice. */
export type WatchBackend = 'auto' | 'native' | 'native-recursive' | 'polling'

/** The settings of a watcher. Others are kept in `watcher.options`, and do nothing. */
export interface ChokidarOptions extends Earlier.ChokidarOptions {
  /** `CHOKIDAR_USEPOLLING` overrides it. @default 'auto' */
  backend?: WatchBackend | undefined
  /** Milliseconds between two polls. It wins over `interval`, and `CHOKIDAR_INTERVAL` overrides both. @default 100 */
  pollingInterval?: number | undefined
  /** Does nothing: every file is polled at `pollingInterval`. */
  pollingBinaryInterval?: number | undefined
}

/** The settings in force, after defaults and the environment. */
export interface FSWInstanceOptions extends Earlier.FSWInstanceOptions {
  backend: WatchBackend
  pollingInterval: number
  pollingBinaryInterval: number
}
