import { helpText, makeParser, parseWords } from '../../cli-kit/parser.js'
import { TABLE, type Flags } from './flags.js'
import { interpret } from './flags-to-settings.js'
import type { InfoRequest, Request } from './request.js'
import { mappedOptions } from '../../cli-kit/flag-values.js'

/** Reads any command line. */
export function parse(args: readonly string[]): Request {
  const program = makeParser(TABLE)
  const given = new Set<string>()
  for (const option of program.options) {
    program.on(`option:${option.name()}`, () => given.add(`--${option.name().replace(/-text$/, '')}`))
  }
  const operandsFrom = args.includes('--') ? args.indexOf('--') : args.length
  // The marker's text can only be attached, or a path after the bare flag would be taken for it.
  const words = args.map((word, at) =>
    at < operandsFrom ? word.replace(/^--batch-marker=/, '--batch-marker-text=') : word,
  )
  const flags = parseWords(program, words).opts<Flags>()
  if (flags.help) return 'help'
  if (flags.version) return 'version'
  if (flags.listBackends) return 'backends'
  return interpret(flags, mappedOptions(TABLE, program), program.args, given)
}

export function describe(question: InfoRequest): string {
  switch (question) {
    case 'help':
      return helpText(TABLE)
    case 'version':
      return `Wolf (v${(require('../../../package.json') as { version: string }).version})\n`
    case 'backends':
      return (require('../../api/backends.js') as typeof import('../../api/backends.js'))
        .backends()
        .reduce((text, { name, events }) => `${text}${name.padEnd(8)} ${events.join(',')}\n`, '')
  }
}
