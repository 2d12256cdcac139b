// A command describes itself once, as data. Its parser, `--help`, completions and man page are all made from that.
import type { InternalOptions } from '../api/options.js'

/** What a shell offers for a value: names of one kind, or these words. */
export type Completion = 'file' | 'directory' | 'command' | 'user' | readonly string[]

export interface Flag {
  /** As `--help` shows it: `-r, --restart`, `--depth <levels>`, or `-c, --clear [mode]` if the value is optional. */
  syntax: string
  /** Sentences, the first of which starts with a verb. */
  help: string
  /** The option of `watch()` that gets the flag's value as it is. */
  option?: keyof InternalOptions
  /** Reads the value, or calls `refuse`. `earlier` is its last result, if the flag is repeated. */
  parse?(text: string, earlier: unknown): unknown
  /** The only values that are accepted. Shells offer them. */
  choices?: readonly string[]
  /** What shells offer where there are no `choices`; nothing by default. */
  completion?: Completion
  /** The values are offered as a list with commas. */
  isList?: true
  default?: unknown
  /** Accepted, but shown nowhere. */
  isHidden?: true
}

export interface FlagGroup {
  /** Without a colon. */
  title: string
  /** Holds for all of its flags. */
  remark?: string
  flags: readonly Flag[]
}

/** A part of the man page: paragraphs, and terms with their meanings. */
export interface ManualSection {
  title: string
  body: readonly (string | readonly [term: string, meaning: string])[]
}

export interface CommandTable {
  name: string
  /** One sentence. */
  summary: string
  /** With the completion `command`, the operands are a command line whose first word ends the flags. */
  operands: { syntax: string; help: string; completion: Completion }
  groups: readonly FlagGroup[]
  /** Follows the flags in `--help`, and is the man page's description. Indented lines are kept as they are. */
  notes?: string
  examples?: readonly (readonly [line: string, purpose: string])[]
  /** For the man page alone, such as `Exit status`, `Environment` and `Files`. */
  manual?: readonly ManualSection[]
}

/** The last of each command's notes. */
export const MANUAL = `The full manual is in the package's docs folder: node_modules/wolf/docs, or
"$(npm root -g)/wolf/docs" after a global install.`

export const LOG_VARIABLES = [
  'WOLF_LOG, WOLF_LOG_FILE',
  'Set WOLF_LOG=debug to log what Wolf receives and decides. The log goes to standard error, or to WOLF_LOG_FILE.',
] as const

export const SHELLS = ['bash', 'zsh', 'fish'] as const

export type Shell = (typeof SHELLS)[number]

const COMPLETIONS: Flag = {
  syntax: '--completions <shell>',
  help: 'Print the completion script for a shell.',
  choices: SHELLS,
}

/** The groups of a command, the last of them with the flag that every command has. */
export function groupsOf({ groups }: CommandTable): FlagGroup[] {
  return groups.map((group) => (group === groups.at(-1) ? { ...group, flags: [...group.flags, COMPLETIONS] } : group))
}
