/// <reference lib="esnext.disposable" preserve="true" />
/// <reference types="node" preserve="true" />
import type { WolfError } from './errors.js'

/** What happened. `read`, `open`, `close-write` and `close-read` are reported only on request. */
export type EventType =
  'create' | 'delete' | 'move' | 'read' | 'write' | 'permission' | 'open' | 'close-write' | 'close-read'

/** What an entry is. FIFOs, sockets and devices count as files; a followed link has its target's kind. */
export type EntryKind = 'file' | 'dir' | 'symlink'

/** A way to learn of changes. */
export type Backend = 'inotify' | 'notify' | 'poll'

/** A literal path, never a glob. A Buffer can hold a name that is not valid UTF-8. */
export type WatchPath = string | URL | Buffer

/** A glob in gitignore syntax, or a RegExp. Both are matched against the path below the root, with `/` between names. */
export type Pattern = string | RegExp

/** One change to, or use of, one entry. */
export interface WatchEvent {
  /** What happened. */
  type: EventType
  /** `path.join(root, relative)`: relative if the root was given so. */
  path: string
  /** The watched path, as it was given. A file URL is given as its path. */
  root: string
  /** What the entry is. */
  kind: EntryKind
  /** When the engine saw it, in milliseconds since the epoch. */
  time: number
  /** On `move`: the former path. A directory's move is one event and takes its subtree along. */
  oldPath?: string
  /** On a `move` from one root to another: the former root. */
  oldRoot?: string
  /** True on a `create`, `delete` or `write` that was a move into or out of the watched set. */
  moved?: true
  /** True when the change was found by comparing with the disk. */
  recovered?: true
  /** The exact path, only when it is not valid UTF-8. */
  pathBytes?: Buffer
  /** The exact former path, only when it is not valid UTF-8. */
  oldPathBytes?: Buffer
  /** With `stats`: the length in bytes, unless the entry was already gone. */
  size?: number
  /** With `stats`: the last modification in milliseconds since the epoch, unless the entry was already gone. */
  mtime?: number
}

/** Information for a person who is looking on. */
export type Notice =
  /** The first scan has taken over a second. Repeats until it is over. */
  | { type: 'scanning'; directories: number }
  /** The first scan is over. `polled` of the `directories` are polled. */
  | { type: 'watching'; backend: Backend; directories: number; polled: number }
  /** With `explain`: an entry was left out. */
  | { type: 'ignored'; path: string; reason: string }

/** The settings of a watcher. */
export interface WatchOptions {
  /** Whether to enter subdirectories. @default true */
  recursive?: boolean | undefined
  /** How many levels of subdirectories to enter: 0 is the root's own entries. Unlimited by default. */
  depth?: number | undefined
  /** The types to report. @default ['create', 'delete', 'move', 'write', 'permission'] */
  events?: readonly EventType[] | undefined
  /** Report only what matches. Never stops the descent. */
  include?: Pattern | readonly Pattern[] | undefined
  /** Leave out what matches. An ignored directory is neither listed nor watched. Wins over `include`. */
  ignore?: Pattern | readonly Pattern[] | undefined
  /** Files of further `ignore` globs, read again when they change. */
  ignoreFiles?: WatchPath | readonly WatchPath[] | undefined
  /** Match `include`, `ignore` and `ignoreFiles` regardless of case. @default false */
  ignoreCase?: boolean | undefined
  /** Apply git's ignore rules, read again when they change, and skip `.git`. @default false */
  gitignore?: boolean | undefined
  /** Report only directories, or only what is not one. */
  kind?: 'file' | 'dir' | undefined
  /** Milliseconds of quiet per path, after which its net effect is reported. @default 0 */
  debounce?: number | undefined
  /** Drop a write that left the content as it was. @default false */
  ifChanged?: boolean | undefined
  /** Report what exists at the start as `create`. @default false */
  initial?: boolean | undefined
  /** Wait for a path that does not exist yet, where the default is an error. @default false */
  allowMissing?: boolean | undefined
  /** Follow links inside the tree. A link given as a root is always followed. @default false */
  followSymlinks?: boolean | undefined
  /** `auto` is the system's best, with polling on file systems where that is blind. @default 'auto' */
  backend?: Backend | 'auto' | undefined
  /** Milliseconds between two polls. @default 500 */
  pollInterval?: number | undefined
  /** A file: report what changed since the last run, and save on close. */
  state?: WatchPath | undefined
  /** Add `size` and `mtime` to events. @default false */
  stats?: boolean | undefined
  /** Closes the watcher when it aborts. */
  signal?: AbortSignal | undefined
  /** Whether a ready watcher keeps the process from exiting. @default true */
  persistent?: boolean | undefined
  /** Gets trouble that the watcher survives. @default process.emitWarning */
  onWarning?: ((warning: WolfError) => void) | undefined
  /** Gets the progress and the summary of the first scan. */
  onNotice?: ((notice: Notice) => void) | undefined
  /** Also tell `onNotice` why each ignored path is ignored. @default false */
  explain?: boolean | undefined
}

/** Gets each event. If it returns a promise, the next event waits for that. */
export type Listener = (event: WatchEvent) => unknown

/** How to close a watcher. */
export interface CloseOptions {
  /** How many of the last events taken were not dealt with. With `state`, the next run reports them again. */
  unfinished?: number | undefined
}

/** A stream of events. Leaving a loop over it closes it, and a closed watcher lets the process exit. */
export interface Watcher extends AsyncIterable<WatchEvent>, AsyncDisposable {
  /** Resolves once no change can be lost, or once the watcher is closed. Rejects if watching cannot begin. */
  readonly ready: Promise<void>
  /** The events in batches: all that have come since the last one was taken. */
  batches(): AsyncIterableIterator<WatchEvent[]>
  /** Watches one more path, and resolves once it is watched. A failure leaves the other paths watched. */
  add(path: WatchPath): Promise<void>
  /** Stops watching a path that was given to `watch` or `add`. Events seen before are still delivered. */
  unwatch(path: WatchPath): Promise<void>
  /** Ends the iteration, saves the `state` and frees all. Can be called any number of times. */
  close(options?: CloseOptions): Promise<void>
  /** The events, one at a time. */
  [Symbol.asyncIterator](): AsyncIterableIterator<WatchEvent>
  /** Closes the watcher at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void>
}

/** A backend of this build. */
export interface BackendInfo {
  /** Its name for the `backend` option. */
  name: Backend
  /** The event types that it can see. */
  events: EventType[]
}
