import { native } from '../binding/load-addon.js'
import type { BackendInfo } from './types.js'

/** The backends of this build that need no privilege, the best first, each with the event types that it can see. */
export function backends(): BackendInfo[] {
  return native().backends() as BackendInfo[]
}
