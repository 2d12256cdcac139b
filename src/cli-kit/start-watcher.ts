// Starts the watcher of `wolf` or `wolfrun`, and prints its warnings and progress.
import type { EventType, Notice, Watcher, WatchEvent } from '../api/types.js'
import { watch } from '../api/watcher.js'
import type { Selection, Settings } from './settings.js'
import { isTerminal, writeStderr } from '../shared/stdio.js'
import { escapeControls, toSystemPath } from '../shared/escaped-text.js'
import { debugLog } from '../binding/load-addon.js'

const ERASE_LINE = '\r\x1b[K'
/** How many milliseconds a first scan gets to stop by itself. */
const TIMEOUT = 200

/** Whether the cursor stands after a line of progress. */
let showsProgress = false
let warnings = 0
let commandName = 'wolf'

/** The name that begins each of our own lines. */
export const commandPrefix = (): string => commandName

export function setCommandName(name: string): void {
  commandName = name
}

/** Takes away the progress, and writes the line if there is one. */
function say(line?: string): void {
  writeStderr(
    `${showsProgress ? ERASE_LINE : ''}${line === undefined ? '' : `${commandName}: ${escapeControls(line)}\n`}`,
  )
  showsProgress = false
}

export function hasWarned(): boolean {
  return warnings > 0
}

export function warn(text: string): void {
  warnings++
  say(`warning: ${text}`)
}

/** Starts the watcher that the settings describe, with its warnings and notices going to stderr. */
export function startWatcher({ paths, selection, watch: options, verbose }: Settings): Watcher {
  const onNotice = (notice: Notice): void => {
    if (notice.type !== 'scanning') return say(verbose ? describe(notice, paths) : undefined)
    showsProgress = isTerminal(2)
    if (showsProgress) writeStderr(`${ERASE_LINE}${commandName}: scanning, ${notice.directories} directories so far`)
  }
  const forMovesOut: EventType[] = selection.flags.includes('move') ? ['delete'] : []
  return watch(paths.map(toSystemPath), {
    ...options,
    events: [...new Set([...selection.flags, ...selection.types, ...forMovesOut])],
    explain: verbose,
    onNotice,
    onWarning: (warning) => warn(warning.message),
  })
}

/**
 * Closes a watcher that is not ready, and rejects if it has failed. Nothing needs saving yet, so a disk that does not
 * answer is not waited for.
 */
export async function abandonScan(watcher: Watcher): Promise<void> {
  await Promise.race([Promise.all([watcher.close(), watcher.ready]), new Promise((end) => setTimeout(end, TIMEOUT))])
  say()
}

function describe(notice: Exclude<Notice, { type: 'scanning' }>, paths: readonly string[]): string {
  if (notice.type === 'ignored') return `ignoring '${notice.path}': it ${notice.reason}`
  const { directories, backend, polled } = notice
  const leftOver = polled > 0 && backend !== 'poll' ? ` (${polled} polled)` : ''
  const { existsSync } = require('node:fs') as typeof import('node:fs')
  const files = paths.filter((it) => existsSync(toSystemPath(it)) && !existsSync(toSystemPath(`${it}/.`))).length
  const counts = [
    ...(directories > 0 || files === 0 ? [`${directories} ${directories === 1 ? 'directory' : 'directories'}`] : []),
    ...(files > 0 ? [`${files} ${files === 1 ? 'file' : 'files'}`] : []),
  ]
  return `watching ${counts.join(' and ')} with ${backend}${leftOver}`
}

/** The type under which the user chose the event, if they did. */
export function chosenType({ type, moved }: WatchEvent, { flags, types }: Selection): EventType | undefined {
  const typeToFlags = type === 'delete' && moved ? 'move' : type
  if (flags.includes(typeToFlags)) return typeToFlags
  if (!types.includes(type)) return undefined
  return types.includes(typeToFlags) ? typeToFlags : type
}

/** Logs why the command does nothing for an event. Returns false, for use in a filter. */
export function dropEvent({ type, path }: WatchEvent, reason: string): false {
  debugLog()?.write(`dropped ${type} '${path}': ${reason}`)
  return false
}

/** Calls back once standard input is closed. */
export function onStdinClosed(callback: () => void): void {
  process.stdin.once('end', callback).once('error', callback).resume()
}

/** Ends the process as the signal would have, so that its parent can tell. Returns the shell's status for it. */
export function exitWithSignal(signal: NodeJS.Signals): number {
  process.removeAllListeners(signal)
  // Windows knows only the name of SIGHUP.
  if (process.platform !== 'win32') process.kill(process.pid, signal)
  // PID 1 is immune to its own signals.
  return 128 + (require('node:os') as typeof import('node:os')).constants.signals[signal]
}
