import type { CommandTable, Completion } from '../flag-table.js'
import { isLong, shownFlags, type ParsedFlag } from '../flag-syntax.js'
import { shellWord } from '../../shared/quoting.js'

const ACTIONS = { file: '_files', directory: '_files -/', command: '{_command_names -e}', user: '_users' }

/** Works both as a file in `$fpath` and when it is evaluated. */
export function zshScript(table: CommandTable): string {
  const { name, operands } = table
  const rest = operands.completion === 'command' ? '*:: :_normal' : `*: :${action(operands.completion)}`
  return `#compdef ${name}
# Completes ${name} in zsh. Load it after compinit with: eval "$(${name} --completions zsh)"

_${name}() {
  _arguments -s -S \\
    ${[...shownFlags(table).flatMap(specs), rest].map(shellWord).join(' \\\n    ')}
}

if [[ $funcstack[1] == _${name} ]]; then _${name} "$@"; else compdef _${name} ${name}; fi
`
}

const escaped = (text: string): string => text.replace(/[\\[\]:]/g, '\\$&')

function action(completion: Completion | undefined, isList = false): string {
  if (completion === undefined) return ' '
  if (typeof completion === 'string') return ACTIONS[completion]
  const words = completion.map((word) => escaped(shellWord(word))).join(' ')
  return isList ? `_sequence compadd - ${words}` : `(${words})`
}

function specs({ names, help, value }: ParsedFlag): string[] {
  const explanation = `[${escaped(help)}]`
  return names.map((name) => {
    // An optional value is offered only after `=`, since the next word is more often an operand.
    if (!value || (value.isOptional && !isLong(name))) return `(${names.join(' ')})${name}${explanation}`
    const argument = `:${escaped(value.name)}:${action(value.completion, value.isList)}`
    if (value.isOptional) return `${name}=-${explanation}:${argument}`
    return `*${name}${isLong(name) ? '=' : '+'}${explanation}${argument}`
  })
}
