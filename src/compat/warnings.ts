import type { WolfError } from '../index.js'

/** Warnings that say nothing to someone who wrote for another watcher: nothing is lost, or the option was ours. */
const SUPPRESSED: readonly string[] = ['WOLF_OVERFLOW', 'WOLF_PATTERN']

/** Neither API has a place for trouble that the watcher survives, and their users end the process on an error. */
export function warn(warning: WolfError): void {
  if (!SUPPRESSED.includes(warning.code)) process.emitWarning(warning)
}
