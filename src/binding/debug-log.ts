// Starts the log that WOLF_LOG asks for. The addon writes all lines, so the engine's and ours stay in order.
import fs from 'node:fs'
import path from 'node:path'
import { printable, type EscapedText } from '../shared/escaped-text.js'
import { writeStderr } from '../shared/stdio.js'
import type { NativeIdentity } from './addon.js'
import { regularFileAt } from './file-identity.js'
import type { Binding } from './types.js'
import { PACKAGE_VERSION } from './package-root.js'

const OFF = ['', '0', 'off', 'false']

export interface DebugLog {
  /** The regular file that the log goes to, if it does. No watcher reports it. */
  readonly file: NativeIdentity | undefined
  write(line: EscapedText): void
}

/** Gives nothing if the variables do not ask for a log. `load` is called only if they do. */
export function startDebugLog(load: () => Binding): DebugLog | undefined {
  const { WOLF_LOG: level, WOLF_LOG_FILE: file } = process.env
  if (level?.toLowerCase() !== 'debug') {
    if (level === undefined) warn('WOLF_LOG_FILE does nothing alone. Also set WOLF_LOG=debug.')
    else if (!OFF.includes(level.toLowerCase())) warn(`WOLF_LOG=${level} does nothing. Set WOLF_LOG=debug.`)
    return undefined
  }
  const binding = load()
  const log: DebugLog = { file: open(binding, file), write: (line) => binding.writeLog(printable(line)) }
  if (log.file) binding.setLogFile(log.file)
  const { release } = require('node:os') as typeof import('node:os')
  const engine = binding.ThreadedEngine ? 'native' : 'WebAssembly'
  log.write(
    `Wolf ${PACKAGE_VERSION ?? 'in a bundle'} (${engine}), Node ${process.versions.node}, ${process.platform} ${release()} ${process.arch}`,
  )
  return log
}

function open(binding: Binding, file: string | undefined): NativeIdentity | undefined {
  if (file) {
    try {
      const full = path.resolve(file)
      // In a shared directory, another user could have planted a link, or a file that they can read.
      const owner = fs.lstatSync(full, { throwIfNoEntry: false })?.uid ?? 0
      if (owner !== 0 && owner !== process.geteuid?.()) throw new Error('it belongs to another user')
      if (!binding.startLog(Buffer.from(full), process.pid)) return undefined
      // A child that changes directory must not start a second log, which would count as a change.
      process.env.WOLF_LOG_FILE = full
      return regularFileAt(full)[0]
    } catch (error) {
      warn(`cannot open WOLF_LOG_FILE '${file}': ${(error as Error).message}. Logging to stderr instead.`)
    }
  }
  return binding.startLog(undefined, process.pid) ? regularFileAt(2)[0] : undefined
}

function warn(text: string): void {
  writeStderr(`wolf: warning: ${printable(text)}\n`)
}
