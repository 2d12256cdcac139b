// What a command line asks for, after its flags have been read.
import type { InternalOptions } from '../api/options.js'
import type { EventType } from '../api/types.js'
import type { EscapedText } from '../shared/escaped-text.js'

/** A command line that cannot be carried out. */
export class UsageError extends Error {}

/** The events that the user chose. */
export interface Selection {
  /** By the classic flags, to which a move out of the watched set is a move. */
  flags: readonly EventType[]
  /** By `--events` or by default, to which it is a delete, as in the API. */
  types: readonly EventType[]
}

export type Style =
  | { name: 'line'; timestamp: boolean }
  | { name: 'json' }
  | { name: 'count'; nul: boolean }
  | { name: 'template'; template: string; nul: boolean }

/** What a command line asks for.  */
export interface Settings {
  paths: EscapedText[]
  selection: Selection
  watch: InternalOptions
  style: Style
  timeFormat?: string | undefined
  utc?: boolean | undefined
  /** `true` for the style's own marker. */
  batchMarker?: string | true | undefined
  exec?: string | undefined
  oneEvent?: boolean | undefined
  /** In milliseconds, like `idle`. */
  timeout?: number | undefined
  idle?: number | undefined
  stdinQuit?: boolean | undefined
  verbose?: boolean | undefined
}

/** Wolf's event flags. Each is named like its event type, and its letter is the name's first. */
export const FLAG_EVENTS = ['create', 'delete', 'move', 'read', 'write', 'permission'] as const
