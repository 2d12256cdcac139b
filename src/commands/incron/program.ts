// The command-line handling that `wolfd` and `wolftab` share.
import type { Command } from 'commander'
import type { CommandTable, Flag } from '../../cli-kit/flag-table.js'
import { helpText, makeParser, parseWords } from '../../cli-kit/parser.js'
import { writeStderr, writeStdout } from '../../shared/stdio.js'
import { WolfError } from '../../api/errors.js'
import { logWithPrefix } from './log.js'
import { UserError } from './errors.js'
import { UsageError } from '../../cli-kit/settings.js'
import { printable } from '../../shared/escaped-text.js'
import { debugLog } from '../../binding/load-addon.js'

export const COMMON_FLAGS = [
  { syntax: '-f, --config <file>', help: 'Read this file instead of /etc/incron.conf.', completion: 'file' },
  { syntax: '-V, --version', help: 'Print the version.' },
  { syntax: '-h, --help', help: 'Print this help.' },
] as const satisfies Flag[]

/** Reads the command line of `wolfd` or `wolftab`. It exits on bad input, and after the help or the version. */
export function parseArguments(table: CommandTable, args: readonly string[]): Command {
  const { name } = table
  debugLog()?.write(`command: ${name} ${args.join(' ')}`)
  const { version } = require('../../../package.json') as { version: string }
  const answer = (text: string): never => {
    writeStdout(text)
    process.exit(0)
  }
  const parser = makeParser(table)
    .on('option:version', () => answer(`${name} ${version}\n`))
    .on('option:help', () => answer(helpText(table)))
  try {
    return parseWords(parser, args)
  } catch (error) {
    if (!(error instanceof UsageError)) throw error
    return exitWithUsage(name, error.message)
  }
}

export function exitWithUsage(name: string, message: string): never {
  writeStderr(`${name}: ${printable(message)}\nTry '${name} --help'.\n`)
  process.exit(1)
}

/** Exits with the status that `main` gives, or with 1 and a message if it refuses. */
export async function runCommand(name: string, main: () => number | Promise<number>): Promise<never> {
  try {
    process.exit(await main())
  } catch (error) {
    if (!(error instanceof UserError || error instanceof WolfError)) throw error
    logWithPrefix(`${name}: `)(error.message)
    process.exit(1)
  }
}
