import fs from 'node:fs'
import { givenToUs } from '../../run/supervisor.js'
import { readConfig } from '../host/config.js'
import { ownUid, system } from '../host/system.js'
import { readTrusted } from '../host/trust.js'
import { batchedLog, logWithPrefix } from '../log.js'
import { parseArguments } from '../program.js'
import { causeOf, Refusal } from '../refusal.js'
import { StateStore } from '../state/store.js'
import { parseTable } from '../syntax/table.js'
import { TABLE, type Flags } from './flags.js'
import { stopRunning } from './kill.js'
import { takeLock } from './lock.js'
import { makePlan } from './plan.js'
import { serve } from './serve.js'

export async function main(args: readonly string[]): Promise<number> {
  const program = parseArguments(TABLE, args)
  const flags = program.opts<Flags>()
  system()
  const given = givenToUs()
  const plan = makePlan(program.args, readConfig(flags.config))
  if (flags.kill) {
    await stopRunning(plan.locks, program.args.length === 0 && !flags.config, logWithPrefix('wolfd: '))
    return 0
  }
  for (const file of program.args) checkUsable(file)
  const store = flags.state === undefined ? undefined : new StateStore(flags.state)
  for (const lock of plan.locks) await takeLock(lock)
  // The journal of systemd keeps the time itself.
  const log = batchedLog(!process.env.JOURNAL_STREAM)
  const places = [...plan.files, plan.systemDir ?? [], plan.userDir ?? []].flat()
  for (const place of places) if (!fs.existsSync(place)) log(`${place}: waiting for it to be created`)
  await serve(plan, { mostJobs: flags.maxJobs, given, stateDir: store?.dir }, store, log)
  return 0
}

/** A table that was asked for by name must at least be readable at the start. */
function checkUsable(file: string): void {
  try {
    const found = readTrusted(file, ownUid())
    if (!found) throw new Refusal('there is no such file')
    const fatal = parseTable(found.content).errors.find(({ line }) => line === undefined)
    if (fatal) throw new Refusal(fatal.message)
  } catch (error) {
    throw new Refusal(`${file}: refused: ${causeOf(error)}`)
  }
}
