import { WolfError } from './api/errors.js'

try {
  require('node:fs')
} catch {
  // It would otherwise be the bundler's own error, which names neither Wolf nor a remedy.
  const remedy = 'Mark it as external, or bundle for Node as CommonJS.'
  throw new WolfError('WOLF_NO_BINARY', "Wolf is in a bundle that cannot require Node's modules", remedy)
}

export { WolfError }
export { backends } from './api/backends.js'
export { changes } from './api/changes.js'
export { watch } from './api/watcher.js'
export type { WolfErrorCode } from './api/errors.js'
export type * from './api/types.js'
