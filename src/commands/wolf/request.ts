// What a command line of `wolf` asks for.
import type { Settings } from '../../cli-kit/settings.js'
import type { RunSettings } from '../../runner/settings.js'

export interface Watching extends Settings {
  run?: RunSettings | undefined
}

export type InfoRequest = 'help' | 'version' | 'backends'

/** What a command line of `wolf` asks for. */
export type Request = Watching | InfoRequest
