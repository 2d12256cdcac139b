import fs from 'node:fs'
import { inheritedSettings } from '../../../process/supervisor.js'
import { readConfig } from '../host/config.js'
import { ownUid, system } from '../host/accounts.js'
import { readTrusted } from '../host/ownership-checks.js'
import { batchedLog, logWithPrefix } from '../log.js'
import { parseArguments } from '../program.js'
import { causeOf, UserError } from '../errors.js'
import { StateStore } from '../state/state-directory.js'
import { parseTable } from '../syntax/table.js'
import { TABLE, type Flags } from './flags.js'
import { stopRunning } from './kill.js'
import { takeLock } from './pid-lock.js'
import { tableSources } from './table-sources.js'
import { serve } from './serve.js'

export async function main(args: readonly string[]): Promise<number> {
  const program = parseArguments(TABLE, args)
  const flags = program.opts<Flags>()
  system()
  const given = inheritedSettings()
  const sources = tableSources(program.args, readConfig(flags.config))
  if (flags.kill) {
    await stopRunning(sources.locks, program.args.length === 0 && !flags.config, logWithPrefix('wolfd: '))
    return 0
  }
  for (const file of program.args) checkUsable(file)
  const store = flags.state === undefined ? undefined : new StateStore(flags.state)
  for (const lock of sources.locks) await takeLock(lock)
  // The journal of systemd keeps the time itself.
  const log = batchedLog(!process.env.JOURNAL_STREAM)
  const places = [...sources.files, sources.systemDir ?? [], sources.userDir ?? []].flat()
  for (const place of places) if (!fs.existsSync(place)) log(`${place}: waiting for it to be created`)
  await serve(sources, { maxJobs: flags.maxJobs, given, stateDir: store?.dir }, store, log)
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
