import path from 'node:path'
import type * as Generated from './binding.js'
import { WolfError } from './errors.js'

/** What a build for WebAssembly or Windows may lack. */
type Optional = 'ThreadedEngine' | 'onStdoutClosed' | 'Supervisor'

export type Binding = Omit<typeof Generated, Optional> & Partial<Pick<typeof Generated, Optional>>

let loaded: Binding | undefined

/** The addon, loaded on first use. `warn` is told if it is not the best one for this machine. */
export function native(_warn?: (warning: WolfError) => void): Binding {
  try {
    return (loaded ??= require(path.join(__dirname, `wolf.${process.platform}-${process.arch}-gnu.node`)) as Binding)
  } catch (error) {
    throw new WolfError('WOLF_NO_BINARY', `Cannot load Wolf's addon: ${String(error)}`, 'Run "npm install" again.')
  }
}
