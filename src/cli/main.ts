import { WolfError } from '../errors.js'
import { parseClassic } from './classic.js'
import { printEvents } from './print.js'
import { UsageError, type Request, type Settings } from './settings.js'
import { writeStderr, writeStdout } from './stdio.js'
import { escapeControls, withRawArguments } from './text.js'

const USAGE = `Usage: wolf [-c|-d|-m|-r|-w|-p|-f] [-e CMD] [--no-timestamp] <path...>
       wolf [options] [path...]
Try 'wolf -f .', or 'wolf --help' for all options.
`

/** Runs the `wolf` command. Modules that a plain command line does not need are loaded late, so that it starts fast. */
export async function main(args: string[]): Promise<void> {
  let isClassic = false
  try {
    const words = withRawArguments(args)
    const classic = parseClassic(words)
    isClassic = classic !== undefined
    process.exit(await carryOut(classic ?? program().parse(words)))
  } catch (error) {
    if (error instanceof UsageError) writeStderr(`Error: ${escapeControls(error.message)}\n${USAGE}`)
    else if (!(error instanceof WolfError)) throw error
    // Scripts written for the C program know this message as a whole line.
    else if (error.summary.startsWith('Cannot watch'))
      writeStderr(`${error.summary}\n${isClassic ? '' : `${error.remedy}\n`}`)
    else writeStderr(`wolf: ${escapeControls(error.message)}\n`)
    process.exit(1)
  }
}

function program(): typeof import('./program.js') {
  return require('./program.js')
}

async function carryOut(request: Request): Promise<number> {
  if (typeof request !== 'string') return watchAs(request)
  writeStdout(program().describe(request))
  return 0
}

function watchAs(settings: Settings): Promise<number> {
  if (!settings.run) return printEvents(settings)
  return (require('../run/runner.js') as typeof import('../run/runner.js')).runOnChanges(settings, settings.run)
}
