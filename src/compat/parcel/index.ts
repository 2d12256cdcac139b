// The API of @parcel/watcher 2.
import { getEventsSince, writeSnapshot } from './snapshots.js'
import { subscribe, unsubscribe } from './subscriptions.js'

export type * from './types.js'
export { getEventsSince, subscribe, unsubscribe, writeSnapshot }
export default { getEventsSince, subscribe, unsubscribe, writeSnapshot }
