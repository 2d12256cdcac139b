import type { Bytes } from '../bytes.js'

/** What inotify said of an entry, or would have said had it been listening. */
export interface Change {
  /** One bit of `IN.ALL_EVENTS`. */
  flag: number
  path: Bytes
  isDir: boolean
  /** When the engine saw it, in milliseconds since the epoch. */
  time: number
  /** On IN_MOVED_TO: the former path, if it was watched. */
  from?: Bytes
  /** The same fact has also been told with these flags, so a rule that has one of them needs no second telling. */
  alsoToldAs?: number
}
