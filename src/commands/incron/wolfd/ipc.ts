import type { Account } from '../host/accounts.js'
import type { Settings } from '../jobs/table-runner.js'

/** The messages from the daemon to a worker. A worker's only reply is an empty message when a load is done. */
export type WorkerMessage =
  | { type: 'become'; account: Account; settings: Settings }
  | { type: 'load'; file: string; base64: string; place?: string | undefined }
  | { type: 'stop' }
  | { type: 'abort' }
