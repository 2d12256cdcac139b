import type { CommandTable, Offer } from '../flag-table.js'
import { awaitsValuePattern, shownFlags } from '../spelling.js'
import { shellWord } from '../text.js'

/** Needs neither the bash-completion package nor, but for leaving files out, a later bash than macOS has. */
export function bashScript(table: CommandTable): string {
  const { name, operands } = table
  const flags = shownFlags(table)
  const offering = (offer: Offer | undefined, isList = false): string => {
    if (offer === 'file') return ':'
    if (offer === undefined) return `_${name}_offer -W ''`
    if (offer === 'directory') return `_${name}_offer -W ''; compopt -o dirnames 2>/dev/null`
    if (offer === 'command') return `[[ $typed == */* ]] || _${name}_offer -c`
    if (offer === 'user') return `_${name}_offer -u`
    const words = `_${name}_offer -W ${shellWord(offer.join(' '))}`
    return isList ? `before=\${typed%"\${typed##*,}"}; ${words}` : words
  }
  const values = flags.flatMap(({ names, value }) =>
    value ? `    ${names.join(' | ')}) ${offering(value.offer, value.isList)} ;;` : [],
  )
  const handOver = `
    else
      # The rest is another command's line.
      if declare -F _command_offset >/dev/null; then _command_offset "\${starts[at]}"; fi
      return`
  return `# Completes ${name} in bash. Load it with: eval "$(${name} --completions bash)"

# Offers what compgen finds with these arguments, and no files.
_${name}_offer() {
  local found
  compopt +o default 2>/dev/null
  while IFS= read -r found; do COMPREPLY+=("$before$found"); done < <(compgen "$@" -- "\${typed#"$before"}")
}

_${name}() {
  local typed=$2 before= flag= flags_ended= rest=$COMP_LINE at word parts=() starts=()
  local awaits_value=${shellWord(awaitsValuePattern(table))}
  COMPREPLY=()
  # Bash also splits words at = and :, so join what has no space between.
  for ((at = 0; at <= COMP_CWORD; at++)); do
    word=\${COMP_WORDS[at]}
    if [[ $at == 0 || $rest == [[:space:]]* ]]; then
      parts+=("$word") starts+=("$at")
    else
      parts[\${#parts[@]} - 1]+=$word
    fi
    rest=\${rest#*"$word"}
  done
  for ((at = 1; at < \${#parts[@]} - 1; at++)); do
    word=\${parts[at]}
    if [[ $flag ]]; then
      flag=
    elif [[ ! $flags_ended && $word == -?* ]]; then
      if [[ $word == -- ]]; then flags_ended=1; fi
      if [[ $word =~ $awaits_value ]]; then flag=$word; fi${operands.offer === 'command' ? handOver : ''}
    fi
  done
  word=\${parts[at]}
  if [[ ! $flag && ! $flags_ended && $word == -* ]]; then
    if [[ $word == --*=* ]]; then flag=\${word%%=*}; else flag=--; fi
  fi
  if [[ $flag == -[!-]* ]]; then flag=-\${flag: -1}; fi
  case $flag in
    '') ${offering(operands.offer)} ;;
    --) ${offering(flags.flatMap(({ names }) => names))} ;;
${values.join('\n')}
  esac
}

complete -o default -F _${name} ${name}
`
}
