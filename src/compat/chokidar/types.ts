/// <reference types="node" preserve="true" />
import type { Stats } from 'node:fs'

/** Asked once without `stats`, and again with them if the entry exists. */
export type MatchFunction = (path: string, stats?: Stats) => boolean

/** A path, and with `recursive` all below it. */
export interface MatcherObject {
  path: string
  recursive?: boolean | undefined
}

/** A string is a whole path, spelt as the watched one is. In `wolf/chokidar3` it may be a glob. */
export type Matcher = string | RegExp | MatchFunction | MatcherObject

/** The settings of `awaitWriteFinish`. */
export interface AWF {
  /** Milliseconds for which a file must stay as it is. @default 2000 */
  stabilityThreshold: number
  /** Milliseconds between two looks at it. @default 100 */
  pollInterval: number
}

/** The settings of a watcher. Others are kept in `watcher.options`, and do nothing. */
export interface ChokidarOptions {
  /** Whether the watcher keeps the process from exiting. @default true */
  persistent?: boolean | undefined
  /** What to leave out. An ignored directory is neither listed nor watched. */
  ignored?: Matcher | readonly Matcher[] | undefined
  /** Give no `add` or `addDir` for what is there when a path is added. @default false */
  ignoreInitial?: boolean | undefined
  /** Look through links. If not, a link is a file, and changes when it is pointed elsewhere. @default true */
  followSymlinks?: boolean | undefined
  /** The directory that paths are relative to, both those given and those reported. */
  cwd?: string | undefined
  /** Poll even where the system could tell of changes. `CHOKIDAR_USEPOLLING` overrides it. @default false */
  usePolling?: boolean | undefined
  /** Milliseconds between two polls with `usePolling`. `CHOKIDAR_INTERVAL` overrides it. @default 100 */
  interval?: number | undefined
  /** Does nothing: every file is polled at `interval`. */
  binaryInterval?: number | undefined
  /** Does nothing: `add`, `addDir` and `change` always come with stats. */
  alwaysStat?: boolean | undefined
  /** How many levels of subdirectories to enter. Unlimited by default. */
  depth?: number | undefined
  /** Report files that their owner may not read, and give no `error` for what cannot be watched. @default false */
  ignorePermissionErrors?: boolean | undefined
  /** Leave out editors' temporary files, and call a file changed that is back within 100 or this many ms. */
  atomic?: boolean | number | undefined
  /** Hold `add` and `change` until the file has stopped changing. @default false */
  awaitWriteFinish?: boolean | Partial<AWF> | undefined
}

/** The settings in force, after defaults and the environment. */
export interface FSWInstanceOptions extends ChokidarOptions {
  persistent: boolean
  ignored: Matcher[]
  ignoreInitial: boolean
  followSymlinks: boolean
  usePolling: boolean
  interval: number
  binaryInterval: number
  ignorePermissionErrors: boolean
  atomic: boolean | number
  awaitWriteFinish: false | AWF
}

/** What can happen to an entry. */
export type ChangeName = 'add' | 'addDir' | 'change' | 'unlink' | 'unlinkDir'
/** The name of any event. */
export type EventName = keyof FSWatcherEventMap
/** What a listener for one kind of change gets. */
export type EmitArgs = [path: string, stats?: Stats]
/** What a listener for `all` gets. */
export type EmitArgsWithName = [event: ChangeName, ...EmitArgs]

/** The arguments of each event. */
export interface FSWatcherEventMap extends Record<ChangeName, EmitArgs> {
  all: EmitArgsWithName
  ready: []
  error: [error: Error]
  raw: [event: 'rename' | 'change', name: string, details: { watchedPath: string }]
}

/** One path or several, in arrays of any depth. */
export type Paths = string | readonly Paths[]
