import { helpText, makeParser, parseWords } from '../../cli-kit/parser.js'
import { setCommandName } from '../../cli-kit/start-watcher.js'
import { UsageError } from '../../cli-kit/settings.js'
import { writeStderr, writeStdout } from '../../shared/stdio.js'
import { escapeControls, withRawArguments } from '../../shared/escaped-text.js'
import { WolfError } from '../../api/errors.js'
import { runOnChanges } from '../../runner/run-on-changes.js'
import { TABLE, type Flags } from './flags.js'
import { interpret } from './flags-to-settings.js'
import { splitLine } from './argv.js'
import { mappedOptions } from '../../cli-kit/flag-values.js'
import { debugLog } from '../../binding/load-addon.js'

const USAGE = `Usage: wolfrun [options] [--] command...
Try 'wolfrun npm test', or 'wolfrun --help' for all options.
`

/** Runs the `wolfrun` command. Its exit statuses are watchexec's. */
export async function main(args: string[]): Promise<void> {
  setCommandName(TABLE.name)
  debugLog()?.write(`command: wolfrun ${args.join(' ')}`)
  try {
    process.exit(await execute(withRawArguments(args)))
  } catch (error) {
    if (!(error instanceof UsageError || error instanceof WolfError)) throw error
    writeStderr(`wolfrun: ${escapeControls(explain(error))}\n${error instanceof UsageError ? USAGE : ''}`)
    process.exit(error instanceof UsageError ? 2 : 1)
  }
}

function explain(error: UsageError | WolfError): string {
  // The watcher's own remedy has a flag that is missing here.
  const isMissing = error instanceof WolfError && error.syscall === 'watch' && error.code === 'ENOENT'
  return isMissing ? `${error.summary}. Check the path, or watch the directory that it will be in.` : error.message
}

async function execute(args: string[]): Promise<number> {
  const { flags: words, command } = splitLine(args)
  const parsed = parseWords(makeParser(TABLE), words)
  const flags = parsed.opts<Flags>()
  if (!flags.help && !flags.version)
    return runOnChanges(...(await interpret(flags, mappedOptions(TABLE, parsed), command)))
  const { version } = require('../../../package.json') as { version: string }
  writeStdout(flags.help ? helpText(TABLE) : `wolfrun ${version}\n`)
  return 0
}
