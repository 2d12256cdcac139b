// Builds a commander parser and the `--help` text from a flag table.
import { Command, CommanderError, Option } from 'commander'
import { groupsOf, type CommandTable, type Flag, type Shell } from './flag-table.js'
import { writeStdout } from '../shared/stdio.js'
import { UsageError } from './settings.js'

const HELP_WIDTH = 80

/** Makes the parser of a command, which answers `--completions` by itself. */
export function makeParser(table: CommandTable): Command {
  const program = new Command()

  program.name(table.name).description(table.summary).argument(table.operands.syntax, table.operands.help)
  // Help is a flag of the table like any other, which the command answers with `helpText`.
  program.helpOption(false)
  program.configureOutput({ getOutHelpWidth: () => HELP_WIDTH })
  if (table.operands.completion === 'command') program.passThroughOptions()
  for (const { title, remark, flags } of groupsOf(table)) {
    program.optionsGroup(remark ? `${title} (${remark}):` : `${title}:`)
    for (const flag of flags) program.addOption(makeOption(flag))
  }
  return program.on('option:completions', (shell: Shell) => {
    const { completionScript } = require('./completions/index.js') as typeof import('./completions/index.js')
    writeStdout(completionScript(table, shell))
    process.exit(0)
  })
}

/** Parses the words, and throws a `UsageError` where commander would print a message and exit. */
export function parseWords(parser: Command, words: readonly string[]): Command {
  try {
    return parser
      .exitOverride()
      .configureOutput({ outputError: () => {} })
      .parse(words, { from: 'user' })
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error
    throw new UsageError(error.message.replace(/^error: /, '').replace('\n(Did', ' (did'))
  }
}

function makeOption(flag: Flag): Option {
  const option = new Option(flag.syntax, flag.help).hideHelp(flag.isHidden ?? false)
  if (flag.choices) option.choices(flag.choices)
  if (flag.parse) option.argParser(flag.parse)
  return flag.default === undefined ? option : option.default(flag.default)
}

/** What `--help` prints. */
export function helpText(table: CommandTable): string {
  const { notes, examples = [] } = table
  const rows = examples.map(([line, purpose]) => `  # ${purpose}\n  ${line}\n`)
  const parts = [makeParser(table).helpInformation(), notes && `${notes}\n`, rows[0] && `Examples:\n${rows.join('\n')}`]
  return parts.filter(Boolean).join('\n')
}
