import { FSWatcher, watch } from './index.js'

export type * from './types.js'
export { FSWatcher, watch }
export default { watch, FSWatcher }
