import { CommanderError } from 'commander'
import { helpText, makeParser } from '../command/parser.js'
import { speakAs } from '../command/session.js'
import { UsageError } from '../command/settings.js'
import { writeStderr, writeStdout } from '../command/stdio.js'
import { escapeControls, withRawArguments } from '../command/text.js'
import { WolfError } from '../errors.js'
import { runOnChanges } from '../run/runner.js'
import { TABLE, type Flags } from './flags.js'
import { interpret } from './interpret.js'
import { splitLine } from './words.js'

const USAGE = `Usage: wolfrun [options] [--] command...
Try 'wolfrun npm test', or 'wolfrun --help' for all options.
`

/** Runs the `wolfrun` command. Its exit statuses are watchexec's. */
export async function main(args: string[]): Promise<void> {
  speakAs(TABLE.name)
  try {
    process.exit(await carryOut(withRawArguments(args)))
  } catch (error) {
    if (!(error instanceof UsageError || error instanceof WolfError)) throw error
    writeStderr(`wolfrun: ${escapeControls(explain(error))}\n${error instanceof UsageError ? USAGE : ''}`)
    process.exit(error instanceof UsageError ? 2 : 1)
  }
}

function explain(error: UsageError | WolfError): string {
  // The watcher's own remedy has a flag that is missing here.
  const isMissing = error instanceof WolfError && error.remedy.includes('--allow-missing')
  return isMissing ? `${error.summary}. Check the path, or watch the directory that it will be in.` : error.message
}

async function carryOut(args: string[]): Promise<number> {
  const { flags: words, command } = splitLine(args)
  const flags = parse(words)
  if (!flags.help && !flags.version) return runOnChanges(...(await interpret(flags, command)))
  const { version } = require('../../package.json') as { version: string }
  writeStdout(flags.help ? helpText(TABLE) : `wolfrun ${version}\n`)
  return 0
}

function parse(words: string[]): Flags {
  const parser = makeParser(TABLE)
    .exitOverride()
    .configureOutput({ outputError: () => {} })
  try {
    return parser.parse(words, { from: 'user' }).opts<Flags>()
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error
    throw new UsageError(error.message.replace(/^error: /, '').replace('\n(Did', ' (did'))
  }
}
