import type { CommandTable, Completion } from '../flag-table.js'
import { awaitsValuePattern, isLong, shownFlags, type ParsedFlag } from '../flag-syntax.js'

const SOURCES = {
  directory: '(__fish_complete_directories)',
  command: '(__fish_complete_command)',
  user: '(__fish_complete_users)',
}

export function fishScript(table: CommandTable): string {
  const { name, operands } = table
  const takesCommand = operands.completion === 'command'
  const start = `complete -c ${name}${takesCommand ? ` -n 'not __${name}_command >/dev/null'` : ''}`
  const lines = [
    `# Completes ${name} in fish. Load it with: ${name} --completions fish | source`,
    `complete -c ${name} -e`,
    ...(takesCommand ? [handOver(table)] : []),
    ...(takesCommand || operands.completion === 'file' ? [] : [`${start} ${completing(operands.completion)}`]),
    ...shownFlags(table).map((flag) => `${start} ${describe(flag)}`),
  ]
  return `${lines.join('\n')}\n`
}

const quoted = (text: string): string => `'${text.replace(/['\\]/g, '\\$&')}'`

function completing(completion: Completion | undefined, isList = false): string {
  if (completion === undefined) return '-f'
  if (completion === 'file') return '-F'
  if (typeof completion === 'string') return `-f -a ${quoted(SOURCES[completion])}`
  return `-f -a ${quoted(isList ? `(__fish_append , ${completion.join(' ')})` : completion.join(' '))}`
}

function describe({ names, help, value }: ParsedFlag): string {
  const spellings = names.map((name) => (isLong(name) ? `-l ${name.slice(2)}` : `-s ${name.slice(1)}`))
  const argument = value ? [...(value.isOptional ? [] : ['-r']), completing(value.completion, value.isList)] : []
  return [...spellings, ...argument, '-d', quoted(help)].join(' ')
}

/** Completes the operands as the command line that they are. */
function handOver(table: CommandTable): string {
  const { name } = table
  return `
# Prints the words after the flags, and fails if the flags have not ended.
function __${name}_command
    set -l words (commandline -opc)
    set -e words[1]
    while string match -qr -- '^-.' $words[1] ''
        set -l flag $words[1]
        set -e words[1]
        if test "$flag" = --
            string escape -- $words
            return 0
        end
        string match -qr -- ${quoted(awaitsValuePattern(table))} $flag; and set -e words[1]
    end
    set -q words[1]; and string escape -- $words
end

function __${name}_complete_command
    set -l words (__${name}_command) (commandline -ct)
    complete --do-complete="$words"
end

complete -c ${name} -f -a '(__${name}_complete_command)'`
}
