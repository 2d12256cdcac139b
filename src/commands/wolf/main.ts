import { warn } from '../../cli-kit/start-watcher.js'
import { UsageError } from '../../cli-kit/settings.js'
import { writeStderr, writeStdout } from '../../shared/stdio.js'
import { escapeControls, withRawArguments } from '../../shared/escaped-text.js'
import { WolfError } from '../../api/errors.js'
import { CLASSIC } from '../../api/options.js'
import { parseClassic } from './classic-flags.js'
import { printEvents } from './print-events.js'
import type { Request, Watching } from './request.js'
import { debugLog } from '../../binding/load-addon.js'

const USAGE = [
  'Usage: wolf [-c|-d|-m|-r|-w|-p|-f] [-e CMD] [--no-timestamp] <path...>',
  '       wolf [options] [path...]',
  "Try 'wolf -f .', or 'wolf --help' for all options.",
]

/** Runs the `wolf` command. Modules that a plain command line does not need are loaded late, so that it starts fast. */
export async function main(args: string[]): Promise<void> {
  const words = withRawArguments(args)
  debugLog()?.write(`command: wolf ${words.join(' ')}`)
  let isClassic = true
  try {
    const classic = parseClassic(words)
    isClassic = classic !== undefined
    process.exit(await execute(classic ?? program().parse(words), words))
  } catch (error) {
    if (!(error instanceof UsageError || error instanceof WolfError)) throw error
    writeStderr(`${explain(error, words, isClassic).map(escapeControls).join('\n')}\n`)
    process.exit(1)
  }
}

function explain(error: UsageError | WolfError, words: string[], isClassic: boolean): string[] {
  // Among the classic flags, the only wrong usage is to leave something out.
  if (!(error instanceof WolfError))
    return [`Error: ${error.message}`, ...(suggestions().suggestFor(words, isClassic) ?? USAGE)]
  if (error.syscall !== 'watch') return [`wolf: ${error.message}`]
  // Not only ENOENT: to Windows, a name with `*` is invalid.
  const found = error.code === 'EACCES' ? undefined : suggestions().suggestFor(words, true)
  // Scripts written for classic Wolf know the summary as a whole line.
  return [error.summary, ...(found ?? (isClassic ? [] : [error.remedy]))]
}

function suggestions(): typeof import('./suggestions/index.js') {
  return require('./suggestions/index.js')
}

function program(): typeof import('./parse-args.js') {
  return require('./parse-args.js')
}

async function execute(request: Request, words: string[]): Promise<number> {
  if (typeof request !== 'string') return watchAs(request, words)
  writeStdout(program().describe(request))
  return 0
}

/** A rough test, so that the usual command lines do not load suggestions/. */
function mayBeMistaken({ run, watch, paths, selection }: Watching, words: string[]): boolean {
  if (watch.allowMissing && /[*?{]/.test(paths.join())) return true
  if (!run) return !watch[CLASSIC] && selection.flags.includes('read')
  return selection.flags.length > 0 || paths.some((it) => words.includes(it))
}

function watchAs(settings: Watching, words: string[]): Promise<number> {
  if (mayBeMistaken(settings, words)) suggestions().warningsOn(words).forEach(warn)
  if (!settings.run) return printEvents(settings)
  return (require('../../runner/run-on-changes.js') as typeof import('../../runner/run-on-changes.js')).runOnChanges(
    settings,
    settings.run,
  )
}
