import fs from 'node:fs'
import { InvalidArgumentError } from 'commander'
import { readConfig } from '../host/config.js'
import { ownUid, system } from '../host/system.js'
import { readTrusted } from '../host/trust.js'
import { daemonLog, logWithPrefix } from '../log.js'
import { makeProgram } from '../program.js'
import { causeOf, Refusal } from '../refusal.js'
import { parseTable } from '../syntax/table.js'
import { stopRunning } from './kill.js'
import { takeLock } from './lock.js'
import { makePlan } from './plan.js'
import { serve } from './serve.js'

const DEFAULT_JOBS = 32

const EPILOGUE = `
With no file, root's wolfd runs /etc/incron.d and /var/spool/incron, and another user's
runs ~/.config/wolf/incrontab. Tables reload when they change. 'wolftab' edits them.`

interface Flags {
  config?: string
  kill?: true
  maxJobs: number
}

export async function main(args: readonly string[]): Promise<number> {
  const program = makeProgram('wolfd')
    .description('Run incron tables in the foreground, and log each job to stderr.')
    .argument('[file...]', 'tables to run with your own rights')
    .option('-j, --max-jobs <count>', "how many of one user's jobs run at a time", parseCount, DEFAULT_JOBS)
    .option('-k, --kill', 'stop the running wolfd')
    .option('-n, --foreground', 'accepted for incrond; wolfd is always in the foreground')
    .addHelpText('after', EPILOGUE)
    .parse(args, { from: 'user' })
  const flags = program.opts<Flags>()
  system()
  const plan = makePlan(program.args, readConfig(flags.config))
  if (flags.kill) {
    await stopRunning(plan.locks, program.args.length === 0 && !flags.config, logWithPrefix('wolfd: '))
    return 0
  }
  for (const file of program.args) checkUsable(file)
  for (const lock of plan.locks) await takeLock(lock)
  const places = [...plan.files, plan.systemDir ?? [], plan.userDir ?? []].flat()
  for (const place of places) if (!fs.existsSync(place)) daemonLog(`${place}: waiting for it to be created`)
  await serve(plan, flags.maxJobs)
  return 0
}

function parseCount(text: string): number {
  if (!/^[1-9]\d{0,3}$/.test(text)) throw new InvalidArgumentError('Give a whole number from 1 to 9999.')
  return Number(text)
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
