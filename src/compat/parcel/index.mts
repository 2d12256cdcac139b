import { getEventsSince, subscribe, unsubscribe, writeSnapshot } from './index.js'

export type * from './types.js'
export { getEventsSince, subscribe, unsubscribe, writeSnapshot }
export default { getEventsSince, subscribe, unsubscribe, writeSnapshot }
