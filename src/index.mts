// One implementation serves `import` and `require`, so there is one WolfError class and one copy of the addon.
export { WolfError, backends, changes, watch } from './index.js'
export type { WolfErrorCode } from './api/errors.js'
export type * from './api/types.js'
