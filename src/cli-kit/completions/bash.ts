import type { CommandTable, Completion } from '../flag-table.js'
import { awaitsValuePattern, shownFlags } from '../flag-syntax.js'
import { shellWord } from '../../shared/quoting.js'

/** Needs neither the bash-completion package nor, but for leaving files out, a later bash than macOS has. */
export function bashScript(table: CommandTable): string {
  const { name, operands } = table
  const flags = shownFlags(table)
  const completing = (completion: Completion | undefined, isList = false): string => {
    if (completion === 'file') return ':'
    if (completion === undefined) return `_${name}_offer -W ''`
    if (completion === 'directory') return `_${name}_offer -W ''; compopt -o dirnames 2>/dev/null`
    if (completion === 'command') return `[[ $typed == */* ]] || _${name}_offer -c`
    if (completion === 'user') return `_${name}_offer -u`
    const words = `_${name}_offer -W ${shellWord(completion.join(' '))}`
    return isList ? `before=\${typed%"\${typed##*,}"}; ${words}` : words
  }
  const values = flags.flatMap(({ names, value }) =>
    value ? `    ${names.join(' | ')}) ${completing(value.completion, value.isList)} ;;` : [],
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
      if [[ $word =~ $awaits_value ]]; then flag=$word; fi${operands.completion === 'command' ? handOver : ''}
    fi
  done
  word=\${parts[at]}
  if [[ ! $flag && ! $flags_ended && $word == -* ]]; then
    if [[ $word == --*=* ]]; then flag=\${word%%=*}; else flag=--; fi
  fi
  if [[ $flag == -[!-]* ]]; then flag=-\${flag: -1}; fi
  case $flag in
    '') ${completing(operands.completion)} ;;
    --) ${completing(flags.flatMap(({ names }) => names))} ;;
${values.join('\n')}
  esac
}

complete -o default -F _${name} ${name}
`
}
