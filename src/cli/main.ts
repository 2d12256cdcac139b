import { warn } from '../command/session.js'
import { UsageError } from '../command/settings.js'
import { writeStderr, writeStdout } from '../command/stdio.js'
import { escapeControls, withRawArguments } from '../command/text.js'
import { WolfError } from '../errors.js'
import { parseClassic } from './classic.js'
import { printEvents } from './print.js'
import type { Request, Watching } from './request.js'

const USAGE = [
  'Usage: wolf [-c|-d|-m|-r|-w|-p|-f] [-e CMD] [--no-timestamp] <path...>',
  '       wolf [options] [path...]',
  "Try 'wolf -f .', or 'wolf --help' for all options.",
]

/** Runs the `wolf` command. Modules that a plain command line does not need are loaded late, so that it starts fast. */
export async function main(args: string[]): Promise<void> {
  const words = withRawArguments(args)
  let isClassic = true
  try {
    const classic = parseClassic(words)
    isClassic = classic !== undefined
    process.exit(await carryOut(classic ?? program().parse(words), words))
  } catch (error) {
    if (!(error instanceof UsageError || error instanceof WolfError)) throw error
    writeStderr(`${explain(error, words, isClassic).map(escapeControls).join('\n')}\n`)
    process.exit(1)
  }
}

function explain(error: UsageError | WolfError, words: string[], isClassic: boolean): string[] {
  // Among the C program's flags, the only wrong usage is to leave something out.
  if (!(error instanceof WolfError))
    return [`Error: ${error.message}`, ...(advice().adviseOn(words, isClassic) ?? USAGE)]
  if (!error.summary.startsWith('Cannot watch')) return [`wolf: ${error.message}`]
  // Not only ENOENT: to Windows, a name with `*` is invalid.
  const found = error.code === 'EACCES' ? undefined : advice().adviseOn(words, true)
  // Scripts written for the C program know the summary as a whole line.
  return [error.summary, ...(found ?? (isClassic ? [] : [error.remedy]))]
}

function advice(): typeof import('./advice/index.js') {
  return require('./advice/index.js')
}

function program(): typeof import('./program.js') {
  return require('./program.js')
}

async function carryOut(request: Request, words: string[]): Promise<number> {
  if (typeof request !== 'string') return watchAs(request, words)
  writeStdout(program().describe(request))
  return 0
}

/** A rough test that spares the usual command lines the loading of the advice. */
function mayBeMistaken({ run, watch, paths, selection }: Watching, words: string[]): boolean {
  if (watch.allowMissing && /[*?{]/.test(paths.join())) return true
  const runs = words.filter((word) => word.startsWith('--run'))
  return run !== undefined && (runs.length > 1 || selection.flags.length > 0 || paths.some((it) => words.includes(it)))
}

function watchAs(settings: Watching, words: string[]): Promise<number> {
  if (mayBeMistaken(settings, words)) advice().warningsOn(words).forEach(warn)
  if (!settings.run) return printEvents(settings)
  return (require('../run/runner.js') as typeof import('../run/runner.js')).runOnChanges(settings, settings.run)
}
