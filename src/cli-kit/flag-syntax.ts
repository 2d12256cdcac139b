// Parses a flag's `syntax`, such as `-d, --depth <levels>`, into its names and its value.
import { groupsOf, type CommandTable, type Flag, type Completion } from './flag-table.js'

/** A flag with its spelling taken apart. */
export interface ParsedFlag {
  /** With their dashes. */
  names: string[]
  help: string
  value: Value | undefined
}

export interface Value {
  name: string
  isOptional: boolean
  isList: boolean
  completion: Completion | undefined
}

export const isLong = (name: string): boolean => name.startsWith('--')

export function parseSyntax({ syntax, help, choices, completion, isList }: Flag): ParsedFlag {
  const [, names = '', bracket, name = ''] = /^([^<[]*)(?:([<[])(.*)[>\]])?$/.exec(syntax) ?? []
  const value = { name, isOptional: bracket === '[', isList: isList ?? false, completion: choices ?? completion }
  return { names: names.split(/[ ,]+/).filter(Boolean), help, value: bracket ? value : undefined }
}

export function shownFlags(table: CommandTable): ParsedFlag[] {
  return groupsOf(table).flatMap(({ flags }) => flags.filter((flag) => !flag.isHidden).map(parseSyntax))
}

/** A POSIX expression for the words whose next word is a value: such flags, and clusters that end in one. */
export function awaitsValuePattern(table: CommandTable): string {
  const flags = groupsOf(table).flatMap((group) => group.flags.map(parseSyntax))
  const lettersOf = (names: string[]): string => names.flatMap((name) => (isLong(name) ? [] : name.slice(1))).join('')
  const awaiting = flags.flatMap(({ names, value }) => (value && !value.isOptional ? names : []))
  const [plain, last] = [lettersOf(flags.flatMap(({ names, value }) => (value ? [] : names))), lettersOf(awaiting)]
  const clusters = last ? [`-${plain && `[${plain}]*`}[${last}]`] : []
  return `^(${[...awaiting.filter(isLong), ...clusters].join('|')})$`
}
