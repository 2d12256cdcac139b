import { groupsOf, type CommandTable, type Flag, type ManualSection } from './flag-table.js'
import { parseSyntax } from './flag-syntax.js'

export interface Edition {
  version: string
  /** As `2026-07-29`. */
  date: string
  /** The names of all the package's commands. */
  commands: readonly string[]
}

/** The command's page for section 1, in the `man` macros of roff. */
export function manPage(table: CommandTable, { version, date, commands }: Edition): string {
  const { name, summary, operands, notes = '', examples = [], manual = [] } = table
  const others = commands.filter((other) => other !== name)
  const options = groupsOf(table).flatMap(({ title, remark, flags }) => [
    `.SS ${escaped(title)}`,
    ...(remark ? [escaped(`${remark.charAt(0).toUpperCase()}${remark.slice(1)}.`)] : []),
    ...flags.filter((flag) => !flag.isHidden).flatMap(option),
  ])
  const lines = [
    `.TH ${name.toUpperCase()} 1 ${date} "Wolf ${version}" "User Commands"`,
    // A flag that is broken or padded can be neither searched for nor copied.
    '.nh',
    '.ad l',
    ...section('Name', [`${name} \\- ${escaped(`${summary.charAt(0).toLowerCase()}${summary.slice(1, -1)}`)}`]),
    ...section('Synopsis', [`${bold(name)} [${italic('options')}] ${italic(operands.syntax)}`]),
    ...section('Description', body([summary, [operands.syntax, operands.help], ...notes.split('\n\n')])),
    ...section('Options', options),
    ...manual.flatMap((part) => section(part.title, body(part.body))),
    ...section('Examples', body(examples)),
    ...section('See also', others.length > 0 ? [others.map((other) => `${bold(other)}(1)`).join(', ')] : []),
  ]
  return `${lines.join('\n')}\n`
}

/** Left as they are, these would be typeset as hyphens, curly quotes and accents, which no shell takes. */
const GLYPHS: Record<string, string> = {
  '\\': '\\e',
  '-': '\\-',
  "'": '\\(aq',
  '"': '\\(dq',
  '`': '\\(ga',
  '^': '\\(ha',
  '~': '\\(ti',
}

function escaped(text: string): string {
  const glyph = (letter: string): string =>
    GLYPHS[letter] ?? `\\[u${letter.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0')}]`
  return text.replace(/[\\'"`^~-]|\P{ASCII}/gu, glyph).replace(/^\./gm, '\\&.')
}

const bold = (text: string): string => `\\fB${escaped(text)}\\fR`
const italic = (text: string): string => `\\fI${escaped(text)}\\fR`

function section(title: string, lines: string[]): string[] {
  // A heading begins a paragraph by itself.
  return lines.length > 0 ? [`.SH ${escaped(title.toUpperCase())}`, ...lines.slice(lines[0] === '.PP' ? 1 : 0)] : []
}

function option(flag: Flag): string[] {
  const { names, help, value } = parseSyntax(flag)
  const argument = value ? (value.isOptional ? ` [${italic(value.name)}]` : ` ${italic(value.name)}`) : ''
  const remarks = [
    ...(flag.choices ? [`one of ${flag.choices.join(', ')}`] : []),
    ...(flag.default === undefined ? [] : [`${String(flag.default)} by default`]),
  ]
  return ['.TP', names.map(bold).join(', ') + argument, escaped(remarks[0] ? `${help} (${remarks.join('; ')})` : help)]
}

function body(items: ManualSection['body']): string[] {
  return items.flatMap((item) => {
    if (typeof item !== 'string') return ['.TP', bold(item[0]), escaped(item[1])]
    const runs = item.match(/(?:^ .*\n?)+|(?:^\S.*\n?)+/gm) ?? []
    return runs.flatMap((run) => {
      const text = escaped(run.trimEnd())
      return run.startsWith(' ') ? ['.PP', '.nf', text, '.fi'] : ['.PP', text]
    })
  })
}
