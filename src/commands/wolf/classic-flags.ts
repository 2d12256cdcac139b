// Parses a command line that has only the flags of classic Wolf, the C program.
import { FLAG_EVENTS, UsageError } from '../../cli-kit/settings.js'
import { CLASSIC } from '../../api/options.js'
import type { EventType } from '../../api/types.js'
import type { Request } from './request.js'

const WITH_LETTER = [...FLAG_EVENTS, 'full', 'exec', 'version', 'help'] as const
const ALL = [...WITH_LETTER, 'no-timestamp'] as const

type Flag = readonly [name: (typeof ALL)[number], value?: string]

/**
 * Reads a command line that uses only the classic flags, by the rules of its getopt_long, abbreviations included.
 * Returns undefined for any other.
 */
export function parseClassic(args: readonly string[]): Request | undefined {
  const [words, paths, flags] = [[...args], [] as string[], [] as Flag[]]
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    if (word === '--') paths.push(...words.splice(0))
    else if (word === '-' || !word.startsWith('-')) paths.push(word)
    else {
      const found = word.startsWith('--') ? longFlag(word, words) : shortFlags(word, words)
      if (!found) return undefined
      flags.push(...found)
      const question = found.map(([name]) => name).find((name) => name === 'help' || name === 'version')
      if (question) return question
    }
  }
  const has = (wanted: string): boolean => flags.some(([name]) => name === wanted)
  const events: EventType[] = FLAG_EVENTS.filter((event) => has('full') || has(event))
  if (paths.length === 0) throw new UsageError('provide at least one file or directory to watch')
  if (events.length === 0) throw new UsageError('provide at least one event flag, such as -f for all events')
  return {
    paths,
    selection: { flags: events, types: [] },
    watch: { recursive: false, [CLASSIC]: true },
    style: { name: 'line', timestamp: !has('no-timestamp') },
    exec: flags.findLast(([name]) => name === 'exec')?.[1],
  }
}

/** Spells out an abbreviation of one of the classic long flags. Any other word stays as it is. */
export function fullFlagName(word: string): string {
  return word.replace(/^--([^=]+)/, (whole, typed: string) => {
    const name = abbreviated(typed)
    return name ? `--${name}` : whole
  })
}

function abbreviated(typed: string): Flag[0] | undefined {
  const [name, ...others] = ALL.filter((candidate) => candidate.startsWith(typed))
  return others.length > 0 ? undefined : name
}

function longFlag(word: string, rest: string[]): Flag[] | undefined {
  const [, typed = '', value] = /^--([^=]+)(?:=(.*))?$/s.exec(word) ?? []
  const name = abbreviated(typed)
  if (name === undefined) return undefined
  if (name === 'exec') return exec(value ?? rest.shift())
  return value === undefined ? [[name]] : undefined
}

function shortFlags(word: string, rest: string[]): Flag[] | undefined {
  const flags: Flag[] = []
  for (let at = 1; at < word.length; at++) {
    const name = WITH_LETTER.find((candidate) => candidate[0] === word[at])
    if (name === undefined) return undefined
    if (name === 'exec') return exec(word.slice(at + 1) || rest.shift())?.concat(flags)
    flags.push([name])
  }
  return flags
}

function exec(command: string | undefined): Flag[] | undefined {
  return command === undefined ? undefined : [['exec', command]]
}
