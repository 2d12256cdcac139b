// The values that a command line gives to a table's flags. Their type is derived from the table, so code that reads a
// flag which the table lacks does not compile.
import type { Command } from 'commander'
import type { InternalOptions } from '../api/options.js'
import { groupsOf, type CommandTable, type Flag } from './flag-table.js'

/** `-d, --dry-run <what>` gives `dry-run`. A flag without a long name gives its letter. */
type NameOf<Syntax> = Syntax extends `${string}--${infer Name} ${string}`
  ? Name
  : Syntax extends `${string}--${infer Name}`
    ? Name
    : Syntax extends `-${infer Letter}`
      ? Letter
      : never

type CamelCase<Name> = Name extends `${infer Head}-${infer Tail}`
  ? `${Head}${Capitalize<CamelCase<Tail>>}`
  : Name & string

/** As commander names it: `--dry-run` and `--no-dry-run` both set `dryRun`. */
type KeyOf<F extends Flag> = CamelCase<NameOf<F['syntax']> extends `no-${infer Name}` ? Name : NameOf<F['syntax']>>

type Negated = { syntax: `--no-${string}` }

type ValueOf<F> = F extends { parse(...args: never[]): infer Value }
  ? Value
  : F extends { choices: readonly (infer Choice)[] }
    ? Choice
    : F extends { syntax: `${string}<${string}` }
      ? string
      : F extends Negated
        ? boolean
        : true

type AllValues<F extends Flag> = { [Each in F as KeyOf<Each>]: ValueOf<Each> }

/** The keys that commander always sets: those with a default, and those of a `--no-x` that has no `--x`. */
type AlwaysSet<F extends Flag> = Exclude<
  keyof AllValues<F>,
  keyof AllValues<Exclude<F, Negated | { default: unknown }>>
>

/** For a table that is declared `as const`. */
export type FlagValues<Table extends CommandTable, F extends Flag = Table['groups'][number]['flags'][number]> = Partial<
  AllValues<F>
> &
  Pick<AllValues<F>, AlwaysSet<F>>

/** The options of `watch()` that the flags on a parsed command line map to. */
export function mappedOptions(table: CommandTable, parsed: Command): InternalOptions {
  const options: Partial<Record<keyof InternalOptions, unknown>> = {}
  for (const { syntax, option } of groupsOf(table).flatMap((group) => group.flags)) {
    const key = parsed.options.find((it) => it.flags === syntax)?.attributeName()
    const value: unknown = key === undefined ? undefined : parsed.getOptionValue(key)
    if (option !== undefined && value !== undefined) options[option] = value
  }
  // `watch()` checks each value.
  return options as InternalOptions
}
