import fs from 'node:fs'
import { inheritedSettings } from '../../../process/supervisor.js'
import { readConfig } from '../host/config.js'
import { ownUid, system } from '../host/accounts.js'
import { readTrusted } from '../host/ownership-checks.js'
import { DaemonLog, logWithPrefix } from '../log.js'
import { exitWithUsage, parseArguments } from '../program.js'
import { causeOf, UserError } from '../errors.js'
import { StateStore } from '../state/state-directory.js'
import { parseTable } from '../syntax/table.js'
import { TABLE, type Flags } from './flags.js'
import { ask } from './control-socket.js'
import { heldLocks, stopRunning } from './running-daemon.js'
import { retryText, statusText } from './status-text.js'
import { jsonLine } from '../../../cli-kit/output-formats.js'
import { writeStdout } from '../../../shared/stdio.js'
import { takeLock } from './pid-lock.js'
import { tableSources } from './table-sources.js'
import { serve } from './serve.js'

export async function main(args: readonly string[]): Promise<number> {
  const program = parseArguments(TABLE, args)
  const flags = program.opts<Flags>()
  system()
  const given = inheritedSettings()
  const sources = tableSources(program.args, readConfig(flags.config))
  const isAny = program.args.length === 0 && !flags.config
  if ([flags.kill, flags.status, flags.retry].filter(Boolean).length > 1)
    exitWithUsage('wolfd', 'give only one of -k, --status and --retry')
  if (flags.json && !flags.status) exitWithUsage('wolfd', '--json needs --status')
  if (flags.kill) {
    await stopRunning(heldLocks(sources.locks, isAny, '-k'), logWithPrefix('wolfd: '))
    return 0
  }
  if (flags.status || flags.retry) {
    const request = flags.retry ? 'retry' : 'status'
    const status = await ask(heldLocks(sources.locks, isAny, `--${request}`)[0] ?? '', request)
    writeStdout(flags.retry ? retryText(status) : flags.json ? jsonLine(status) : statusText(status))
    return 0
  }
  for (const file of program.args) checkUsable(file)
  const store = flags.state === undefined ? undefined : new StateStore(flags.state)
  for (const lock of sources.locks) await takeLock(lock)
  // The journal of systemd keeps the time itself.
  const output = new DaemonLog(!process.env.JOURNAL_STREAM)
  const places = [...sources.files, sources.systemDir ?? [], sources.userDir ?? []].flat()
  for (const place of places) if (!fs.existsSync(place)) output.log(`${place}: waiting for it to be created`)
  await serve(sources, { maxJobs: flags.maxJobs, given, stateDir: store?.dir }, store, output)
  return 0
}

/** A table that was asked for by name must at least be readable at the start. */
function checkUsable(file: string): void {
  try {
    const found = readTrusted(file, ownUid())
    if (!found) throw new UserError('there is no such file')
    const fatal = parseTable(found.content).errors.find(({ line }) => line === undefined)
    if (fatal) throw new UserError(fatal.message)
  } catch (error) {
    throw new UserError(`${file}: refused: ${causeOf(error)}`)
  }
}
