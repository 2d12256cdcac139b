import { Command, CommanderError } from 'commander'
import { backends } from '../backends.js'
import { defineFlags, type Flags } from './flags.js'
import { interpret } from './interpret.js'
import { UsageError, type Question, type Request } from './settings.js'

const EXAMPLES = `
With Wolf's flags alone (-c -d -m -r -w -p -f -e --no-timestamp), an event flag and a path are required.
With any other option, the path defaults to . and the events to all but reads.

Examples:
  wolf -f .                                     print every event in this directory
  wolf -R --gitignore --json                    one JSON object per change in the tree
  wolf -R0 --ext c,h src | xargs -0 -n1 echo    hand each changed path to a command
  wolf -R1 --debounce 100 --timeout 60          wait up to a minute for one change
  wolf --run 'npm test'                         run the tests now and after each change
  wolf --restart --run 'node server.js'         restart a server after each change
`

function makeProgram(): Command {
  const program = new Command('wolf')
    .description('Watch files and directories, and never lose a change.')
    .argument('[path...]', 'files and directories to watch')
    .helpOption(false)
    .exitOverride()
    .configureOutput({ outputError: () => {}, getOutHelpWidth: () => Math.min(process.stdout.columns || 120, 120) })
  return defineFlags(program)
}

/** Reads any command line. */
export function parse(args: readonly string[]): Request {
  const program = makeProgram()
  const given = new Set<string>()
  for (const option of program.options) {
    program.on(`option:${option.name()}`, () => given.add(`--${option.name().replace(/-text$/, '')}`))
  }
  const operandsFrom = args.includes('--') ? args.indexOf('--') : args.length
  // The marker's text can only be attached, or a path after the bare flag would be taken for it.
  const words = args.map((word, at) =>
    at < operandsFrom ? word.replace(/^--batch-marker=/, '--batch-marker-text=') : word,
  )
  try {
    program.parse(words, { from: 'user' })
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error
    throw new UsageError(error.message.replace(/^error: /, '').replace('\n(Did', ' (did'))
  }
  const flags = program.opts<Flags>()
  if (flags.help) return 'help'
  if (flags.version) return 'version'
  if (flags.listBackends) return 'backends'
  return interpret(flags, program.args, given)
}

export function describe(question: Question): string {
  switch (question) {
    case 'help':
      return makeProgram().helpInformation() + EXAMPLES
    case 'version':
      return `Wolf (v${(require('../../package.json') as { version: string }).version})\n`
    case 'backends':
      return backends().reduce((text, { name, events }) => `${text}${name.padEnd(8)} ${events.join(',')}\n`, '')
  }
}
