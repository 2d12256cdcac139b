import type { Account } from '../host/accounts.js'
import type { Settings } from '../jobs/table-runner.js'
import type { NativeIdentity } from '../../../binding/addon.js'

/**
 * A worker writes this line to stderr when a load is done. Sent over IPC, the reply could overtake the log lines before
 * it. No log line equals it, since those have their control characters escaped.
 */
export const LOADED_LINE = '\0'

/** The messages from the daemon to a worker. It answers only `status`, with its rules. */
export type WorkerMessage =
  | { type: 'become'; account: Account; settings: Settings; logFile: NativeIdentity | undefined }
  | { type: 'load'; file: string; base64: string; place?: string | undefined }
  | { type: 'status'; retries: boolean }
  | { type: 'stop' }
  | { type: 'abort' }
