// The type of the loaded addon.
import type * as Generated from './addon.js'
import type { WolfError } from '../api/errors.js'

/** What a build for WebAssembly or Windows may lack. */
type Optional = 'ThreadedEngine' | 'onStdoutClosed' | 'Supervisor' | 'JobControl' | 'inheritedSettings'

export type Binding = Omit<typeof Generated, Optional> & Partial<Pick<typeof Generated, Optional>>

export interface Loaded {
  binding: Binding
  /** Present until it has been passed to a watcher's `onWarning`. */
  warning?: WolfError
}

/** A binary that did not load, or with no `file`, one that was not found. */
export interface Failure {
  platform: string
  file: string | undefined
  error: unknown
}
