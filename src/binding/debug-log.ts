// Starts the log that WOLF_LOG asks for. The addon writes all lines, so the engine's and ours stay in order.
import path from 'node:path'
import { printable, type EscapedText } from '../shared/escaped-text.js'
import { writeStderr } from '../shared/stdio.js'
import type { NativeIdentity } from './addon.js'
import { regularFileAt } from './file-identity.js'
import type { Binding } from './types.js'
import { PACKAGE_VERSION } from './package-root.js'

const OFF = ['', '0', 'off', 'false']

export interface DebugLog {
  /** The files that the log goes to. No watcher reports them. */
  readonly files: NativeIdentity[]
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
  const log: DebugLog = { files: open(binding, file), write: (line) => binding.writeLog(printable(line)) }
  const { release } = require('node:os') as typeof import('node:os')
  const engine = binding.ThreadedEngine ? 'native' : 'WebAssembly'
  log.write(
    `Wolf ${PACKAGE_VERSION ?? 'in a bundle'} (${engine}), Node ${process.versions.node}, ${process.platform} ${release()} ${process.arch}`,
  )
  return log
}

function open(binding: Binding, file: string | undefined): NativeIdentity[] {
  if (file) {
    try {
      binding.startLog(Buffer.from(path.resolve(file)), process.pid)
      return regularFileAt(file)
    } catch (error) {
      warn(`cannot open WOLF_LOG_FILE '${file}': ${(error as Error).message}. Logging to stderr instead.`)
    }
  }
  binding.startLog(undefined, process.pid)
  return regularFileAt(2)
}

function warn(text: string): void {
  writeStderr(`wolf: warning: ${printable(text)}\n`)
}
