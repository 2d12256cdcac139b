/// <reference lib="esnext.disposable" preserve="true" />
/// <reference types="node" preserve="true" />
import type { WolfError } from './errors.js'

/** What happened. `read`, `open`, `close-write`, `close-read` and `complete` are reported only on request. */
export type EventType =
  'create' | 'delete' | 'move' | 'read' | 'write' | 'permission' | 'open' | 'close-write' | 'close-read' | 'complete'

/** What an entry is. FIFOs, sockets and devices count as files; a followed link has its target's kind. */
export type EntryKind = 'file' | 'dir' | 'symlink'

/** A way to learn of changes. */
export type Backend = 'inotify' | 'fanotify' | 'notify' | 'poll'

/** A literal path, never a glob. A Buffer can hold a name that is not valid UTF-8. */
export type WatchPath = string | URL | Buffer

/** Returns whether an entry matches. An exception ends the watcher. */
export type PathTest = (path: string, kind: EntryKind) => boolean

/** A glob in gitignore syntax, a RegExp or a function. Each gets the path below the root, with `/` between names. */
export type Pattern = string | RegExp | PathTest

/** A file, directory or link that a watcher knows. */
export interface Entry {
  /** `path.join(root, relative)`: relative if the root was given so. */
  path: string
  /** The watched path, as it was given. A file URL is given as its path. */
  root: string
  /** What the entry is. */
  kind: EntryKind
  /** The exact path, only when it is not valid UTF-8. */
  pathBytes?: Buffer
}

/** The process that caused an event. What cannot be known for certain is left out. */
export interface EventProcess {
  /** Its id, which another process may have by now. */
  pid: number
  /** Its real user id. */
  uid?: number
  /** The kernel's name for it, of at most 15 bytes. A process can choose its name, so treat it as untrusted data. */
  command?: string
}

/** One change to, or use of, one entry. */
export interface WatchEvent extends Entry {
  /** What happened. */
  type: EventType
  /** When the engine saw it, in milliseconds since the epoch. */
  time: number
  /** On `move`: the former path. A directory's move is one event and takes its subtree along. */
  oldPath?: string
  /** On a `move` from one root to another: the former root. */
  oldRoot?: string
  /** True on a `move` that took the name of an existing entry. */
  replaced?: true
  /** True on a `create`, `delete` or `write` that was a move into or out of the watched set. */
  moved?: true
  /** True when the change was found by comparing with the disk. */
  recovered?: true
  /** True on a `delete` that only means that the entry's disk has been unmounted, or covered by another. */
  unmounted?: true
  /** True on what `initial` reports. */
  initial?: true
  /** The exact former path, only when it is not valid UTF-8. */
  oldPathBytes?: Buffer
  /** With `stats`: the length in bytes, unless the entry was already gone. */
  size?: number
  /** With `stats`: the last modification in milliseconds since the epoch, unless the entry was already gone. */
  mtime?: number
  /** With `who`: the process that caused it, unless the change was found by comparing with the disk. */
  process?: EventProcess
}

/** Information for a person who is looking on. */
export type Notice =
  /** The first scan has taken over a second. Repeats until it is over. */
  | { type: 'scanning'; directories: number }
  /** The first scan is over. `polled` of the `directories` are polled. */
  | { type: 'watching'; backend: Backend; directories: number; polled: number }
  /** With `explain`: an entry was left out. */
  | { type: 'ignored'; path: string; reason: string }

/** The settings that each watched path can have for itself. */
export interface AddOptions {
  /** Whether to enter subdirectories. @default true */
  recursive?: boolean | undefined
  /** How many levels of subdirectories to enter: 0 is the root's own entries. Unlimited by default. */
  depth?: number | undefined
  /** Report only what matches. Never stops the descent. */
  include?: Pattern | readonly Pattern[] | undefined
  /** Leave out what matches. An ignored directory is neither listed nor watched. Wins over `include`. */
  ignore?: Pattern | readonly Pattern[] | undefined
  /** Report what exists at the start as `create`. @default false */
  initial?: boolean | undefined
  /** Follow links inside the tree. @default false */
  followSymlinks?: boolean | undefined
  /** Look through a watched path that is a link. If not, it is reported as a link. @default true */
  followRoots?: boolean | undefined
}

/** The settings of a watcher. */
export interface WatchOptions extends AddOptions {
  /** The types to report. @default ['create', 'delete', 'move', 'write', 'permission'] */
  events?: readonly EventType[] | undefined
  /** Files of further `ignore` globs, read again when they change. */
  ignoreFiles?: WatchPath | readonly WatchPath[] | undefined
  /** Match `include`, `ignore` and `ignoreFiles` regardless of case. @default false */
  ignoreCase?: boolean | undefined
  /** Leave out what git ignores, and `.git`. `'project'` does without the user's global rules; `'global'` has only those. */
  gitignore?: boolean | 'project' | 'global' | undefined
  /** Leave out what `.ignore` files name, in the roots and above them. */
  dotIgnore?: boolean | undefined
  /** Report only directories, or only what is not one. */
  kind?: 'file' | 'dir' | undefined
  /** Milliseconds of quiet per path, after which its net effect is reported. @default 0 */
  debounce?: number | undefined
  /** Drop a write that left the content as it was. @default false */
  ifChanged?: boolean | undefined
  /** Milliseconds for which a file must keep its name and content to be `complete`. @default 100 */
  settle?: number | undefined
  /** Report a rename as a `move`. If not, it is a `delete` and a `create`, of each entry below it too. @default true */
  moves?: boolean | undefined
  /** Wait for a path that does not exist yet, where the default is an error. @default false */
  allowMissing?: boolean | undefined
  /** `auto` is the system's best, with polling on file systems where that is blind. @default 'auto' */
  backend?: Backend | 'auto' | undefined
  /** Add `process` to events. This chooses the fanotify backend, which needs root on Linux. @default false */
  who?: boolean | undefined
  /** Milliseconds between two polls. By default 250 on a share and 500 elsewhere, and longer for a large tree. */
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

/** The settings of `changes`. */
export interface ChangesOptions extends Omit<WatchOptions, 'backend' | 'who' | 'pollInterval' | 'persistent'> {
  /** The file that keeps the tree from one run to the next. */
  state: WatchPath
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
  /**
   * Watches more paths, and resolves once they are watched. One that fails leaves the others watched. Each option stands
   * in place of the watcher's.
   */
  add(paths: WatchPath | readonly WatchPath[], options?: AddOptions): Promise<void>
  /** Stops watching a path given to `watch` or `add`, or one below it. Events seen before are still delivered. */
  unwatch(path: WatchPath): Promise<void>
  /** Resolves once every change made before the call has gone to the listener, or is waiting for the iterator. */
  flush(): Promise<void>
  /** The entries that the watcher reports, or those below one path, once the scans that were asked for are over. */
  list(path?: WatchPath): Promise<Entry[]>
  /** Like `list`, with what is known at this moment. */
  listSync(path?: WatchPath): Entry[]
  /** Ends the iteration, saves the `state` and frees all. Can be called any number of times. */
  close(options?: CloseOptions): Promise<void>
  /** The events, one at a time. */
  [Symbol.asyncIterator](): AsyncIterableIterator<WatchEvent>
  /** Closes the watcher at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void>
}

/** The differences since the last run. Those that are not taken are kept for the next. */
export interface Changes extends AsyncIterable<WatchEvent>, AsyncDisposable {
  /** The events in batches. */
  batches(): AsyncIterableIterator<WatchEvent[]>
  /** Ends the iteration early, and saves the state. */
  close(options?: CloseOptions): Promise<void>
  /** The events, one at a time. */
  [Symbol.asyncIterator](): AsyncIterableIterator<WatchEvent>
  /** Closes at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void>
}

/** A backend of this build. */
export interface BackendInfo {
  /** Its name for the `backend` option. */
  name: Backend
  /** The event types that it can see. */
  events: EventType[]
}
