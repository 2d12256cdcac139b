import type { Settings } from '../command/settings.js'
import type { RunSettings } from '../run/settings.js'

export interface Watching extends Settings {
  run?: RunSettings | undefined
}

export type Question = 'help' | 'version' | 'backends'

/** What a command line of `wolf` asks for. */
export type Request = Watching | Question
