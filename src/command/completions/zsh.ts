import type { CommandTable, Offer } from '../flag-table.js'
import { isLong, shownFlags, type SpelledFlag } from '../spelling.js'
import { shellWord } from '../text.js'

const ACTIONS = { file: '_files', directory: '_files -/', command: '{_command_names -e}', user: '_users' }

/** Works both as a file in `$fpath` and when it is evaluated. */
export function zshScript(table: CommandTable): string {
  const { name, operands } = table
  const rest = operands.offer === 'command' ? '*:: :_normal' : `*: :${action(operands.offer)}`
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

function action(offer: Offer | undefined, isList = false): string {
  if (offer === undefined) return ' '
  if (typeof offer === 'string') return ACTIONS[offer]
  const words = offer.map((word) => escaped(shellWord(word))).join(' ')
  return isList ? `_sequence compadd - ${words}` : `(${words})`
}

function specs({ names, help, value }: SpelledFlag): string[] {
  const explanation = `[${escaped(help)}]`
  return names.map((name) => {
    // An optional value is offered only after `=`, since the next word is more often an operand.
    if (!value || (value.isOptional && !isLong(name))) return `(${names.join(' ')})${name}${explanation}`
    const argument = `:${escaped(value.name)}:${action(value.offer, value.isList)}`
    if (value.isOptional) return `${name}=-${explanation}:${argument}`
    return `*${name}${isLong(name) ? '=' : '+'}${explanation}${argument}`
  })
}
