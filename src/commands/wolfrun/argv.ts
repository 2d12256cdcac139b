// Reads a command line as watchexec's parser does, which is not quite as commander would.
import { parseDuration } from '../../cli-kit/parse-duration.js'
import { groupsOf } from '../../cli-kit/flag-table.js'
import { UsageError } from '../../cli-kit/settings.js'
import { TABLE } from './flags.js'
import { readSettings } from './read-lines.js'

/** The flags of watchexec that are missing here, and what to do without them. */
const UNSUPPORTED: readonly (readonly [names: string, advice: string])[] = [
  ['--filter-prog -j', 'choose paths with --filter and --ignore'],
  ['--notify -N', '--bell rings when a run ends'],
  ['--map-signal', '--stop-signal sets the signal that stops the command'],
  ['--socket', 'start wolfrun under a program that holds the socket, or let the command open it'],
  ['--wrap-process --no-process-group', 'the command always has its own process group, and can read the keyboard'],
  ['--only-emit-events', "'wolf -R --json' prints events"],
  ['--print-events', '$WOLF_EVENTS_FILE has the events of each run'],
  ['--log-file', 'set WOLF_LOG=debug and WOLF_LOG_FILE instead'],
  ['--manual', "see 'man wolfrun'"],
  ['--quote -Q', 'the command reaches the shell as one argument'],
  ['--no-environment', 'leave out --emit-events-to'],
]

const ALIASES: Partial<Record<string, string>> = { '--force-poll': '--poll', '--colour': '--color' }

/** Flags whose value is optional: what passes for one in the next word, and what it is otherwise. */
const OPTIONAL: Partial<Record<string, { fits(word: string): boolean; otherwise: string }>> = {
  '--clear': { fits: (word) => word === 'clear' || word === 'reset', otherwise: 'clear' },
  '--poll': { fits: (word) => parseDuration(word, 'ms') !== undefined, otherwise: '30s' },
}

/** Each name of a flag, with its last name and whether it needs a value. */
const KNOWN = new Map(
  groupsOf(TABLE)
    .flatMap((group) => group.flags)
    .flatMap(({ syntax }) => {
      const names = syntax.split(/,? /).filter((word) => word.startsWith('-'))
      return names.map((name) => [name, { name: names.at(-1)!, needsValue: syntax.includes('<') }] as const)
    }),
)

const MAX_ARGUMENT_FILES = 100

/** The flags, each as one word in its long form, and the words of the command. */
export function splitLine(line: readonly string[]): { flags: string[]; command: string[] } {
  const [rest, flags] = [[...line], [] as string[]]
  for (let files = 0; rest.length > 0;) {
    const word = rest[0]!
    if (!/^(?:-.|@.)/s.test(word)) break
    rest.shift()
    if (word === '--') break
    if (word.startsWith('--')) flags.push(longFlag(word, rest))
    else if (word.startsWith('-')) flags.push(...shortFlags(word, rest))
    else if (++files <= MAX_ARGUMENT_FILES)
      rest.unshift(...readSettings(word.slice(1), 'the file of arguments').flatMap(wordsOfLine))
    else throw new UsageError(`${word} includes itself; remove the @ line that leads back to it`)
  }
  return { flags, command: rest }
}

/** A line of an `@FILE` is one word, unless it has a flag and then a space. A flag's value is the rest of its line. */
function wordsOfLine(line: string): string[] {
  const [, flag = '', rest] = /^(--?[\w-]*)[ \t]+(.+)$/s.exec(line) ?? []
  if (rest === undefined) return [line]
  const names = flag.startsWith('--') ? [flag] : Array.from(flag.slice(1), (letter) => `-${letter}`)
  const valueAt = names.findIndex((name) => KNOWN.get(name)?.needsValue)
  const takesValue = valueAt >= 0
  // In `-rimy file`, the value of -i is attached.
  if (takesValue && valueAt < names.length - 1) return [line]
  if (flag !== '--' && !takesValue) return [flag, ...wordsOfLine(rest)]
  return [flag, rest.replace(/^(['"])((?:(?!\1).)*)\1$/s, '$2')]
}

function longFlag(word: string, rest: string[]): string {
  const [, name = word, value] = /^([^=]*)=(.*)$/s.exec(word) ?? []
  return withValue(ALIASES[name] ?? name, value, rest)
}

function shortFlags(word: string, rest: string[]): string[] {
  const [name, tail] = [word.slice(0, 2), word.slice(2)]
  const flag = KNOWN.get(name)
  const isValue = flag?.needsValue || tail.startsWith('=') || OPTIONAL[flag?.name ?? '']?.fits(tail)
  if (tail === '' || isValue) return [withValue(name, tail === '' ? undefined : tail.replace(/^=/, ''), rest)]
  return [withValue(name, undefined, []), ...shortFlags(`-${tail}`, rest)]
}

/** Takes the value from `rest` if it is there. An unknown flag is left to commander. */
function withValue(typed: string, attached: string | undefined, rest: string[]): string {
  const [, advice] = UNSUPPORTED.find(([names]) => names.split(' ').includes(typed)) ?? []
  if (advice) throw new UsageError(`watchexec's ${typed} is not supported; ${advice}`)
  const flag = KNOWN.get(typed)
  if (!flag) return typed
  const optional = OPTIONAL[flag.name]
  if (attached !== undefined && !flag.needsValue && !optional) throw new UsageError(`${typed} takes no value`)
  // A flag in its place means that the value was forgotten.
  const isNext = optional ? optional.fits(rest[0] ?? '') : flag.needsValue && !/^-./s.test(rest[0] ?? '--')
  const value = attached ?? (isNext ? rest.shift() : optional?.otherwise)
  if (value === undefined && flag.needsValue) throw new UsageError(`${typed} needs a value`)
  return value === undefined ? flag.name : `${flag.name}=${value}`
}
