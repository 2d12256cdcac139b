// A command becomes a fixed script in which each wildcard is a reference to a variable. The values travel in the
// environment and are never part of the script, so even where the quoting is misjudged the shell cannot run a name.

import { Refusal } from '../refusal.js'

export const VARIABLES = { '@': 'WOLF_DIR', '#': 'WOLF_NAME', '%': 'WOLF_FLAGS', '&': 'WOLF_MASK' } as const

/** Linux takes at most 128 KiB in one argument. */
const LONGEST_SCRIPT = 120 * 1024
const DEEPEST_NESTING = 100

/** Stands for a wildcard while the command is scanned. A table cannot hold it. */
const WILDCARD = '\0'

type Context = 'command' | 'case' | 'backticks' | 'double' | 'single' | 'ansi' | 'arithmetic' | 'index' | 'group'

const CLOSERS: Record<Context, string> = {
  command: ')',
  case: 'esac',
  backticks: '`',
  double: '"',
  single: "'",
  ansi: "'",
  arithmetic: '))',
  index: ']',
  group: ')',
}

/** Commands that take an argument as code, with a name somewhere in that argument. */
const SECOND_EVALUATIONS = [
  /\b(?:(?:ba|da|z|k)?sh|su|runuser|flock|python[\d.]*)\s(?:[^;|&'"]{0,200}\s)?-\w*c\s+(?:"[^"]{0,2000}|'[^']{0,2000})?\$[@#]/,
  /(?:^|[\s;|&(])(?:eval|let|ssh)\s[^;|&]{0,2000}\$[@#]/,
  /\[\[[^\]]{0,200}(?:\$[@#]"?\s+-(?:eq|ne|[lg][te])\s|\s-(?:eq|ne|[lg][te]|v)\s+"?\$[@#])/,
]

/** Whether the command hands a name to something that will take it for code. */
export function evaluatesNames(command: string): boolean {
  const withoutDollars = command.replaceAll('$$', '_')
  return /\$[@#]/.test(withoutDollars) && SECOND_EVALUATIONS.some((pattern) => pattern.test(withoutDollars))
}

export function compileCommand(command: string): string {
  const variables: string[] = []
  const text = command.replace(/\$([$@#%&])/g, (_, sign: '$' | keyof typeof VARIABLES) => {
    if (sign === '$') return '$'
    variables.push(VARIABLES[sign])
    return WILDCARD
  })
  const script = scan(text, variables.toReversed())
  if (Buffer.byteLength(script) > LONGEST_SCRIPT) throw new Refusal('the command is too long; move it into a script')
  return script
}

function scan(text: string, variablesLeft: string[]): string {
  const open: Context[] = []
  let script = ''
  for (let at = 0; at < text.length;) {
    const context = open.at(-1)
    const isLiteral = context === 'single'
    let token = text[at]!
    if (token === WILDCARD) {
      script += reference(variablesLeft.pop() ?? '', open)
    } else if (!isLiteral && text[at + 1] === WILDCARD && (token === '\\' || token === '$')) {
      // Neither may join up with the reference. Outside quotes, a backslash would only have quoted the name.
      if (token === '$' || isQuote(context)) script += context === 'ansi' && token === '$' ? '$' : `\\${token}`
    } else if (token === '#' && open.length === 0 && startsWord(text, at)) {
      break
    } else {
      token = !isLiteral && token === '\\' ? text.slice(at, at + 2) : advance(text, at, open)
      script += token
    }
    at += token.length
  }
  const unclosed = open.findLast((context) => isQuote(context) || context === 'backticks')
  if (unclosed) throw new Refusal(`the command lacks a closing ${CLOSERS[unclosed]}; add it, or escape the opening one`)
  return script
}

function isQuote(context: Context | undefined): boolean {
  return context === 'single' || context === 'double' || context === 'ansi'
}

function startsWord(text: string, at: number): boolean {
  return at === 0 || (/[\s;|&(`]/.test(text[at - 1]!) && text[at - 2] !== '\\')
}

/** Takes the next token, and opens or closes the context that it does. */
function advance(text: string, at: number, open: Context[]): string {
  const context = open.at(-1)
  const closer = context && CLOSERS[context]
  if (closer && text.startsWith(closer, at) && (context !== 'case' || startsWord(text, at))) {
    open.pop()
    return closer
  }
  const opener = openerAt(text, at, context)
  if (opener) open.push(opener[1])
  if (open.length > DEEPEST_NESTING) throw new Refusal('the command is nested too deeply; move it into a script')
  // The shell's own `$$` opens nothing, whatever follows it.
  return opener?.[0] ?? (!isQuote(context) && /^\$\$['([]/.test(text.slice(at, at + 3)) ? '$$' : text[at]!)
}

const EXPANSIONS: [string, Context][] = [
  ['$((', 'arithmetic'],
  ['$[', 'index'],
  ['$(', 'command'],
  ['`', 'backticks'],
]
const QUOTES: [string, Context][] = [
  ["$'", 'ansi'],
  ["'", 'single'],
  ['"', 'double'],
]

function openerAt(text: string, at: number, context: Context | undefined): [string, Context] | undefined {
  if (context === 'single' || context === 'ansi') return undefined
  const openers = context === 'double' ? [...EXPANSIONS] : [...EXPANSIONS, ...QUOTES]
  if (context === 'arithmetic' || context === 'group') openers.push(['(', 'group'])
  else if (context === 'index') openers.push(['[', 'index'])
  else if (context !== 'double') {
    openers.push(['((', 'arithmetic'], ['(', 'command'])
    // Its patterns end in a parenthesis that closes nothing.
    if (startsWord(text, at) && /^case\s+\S+\s+in\s/.test(text.slice(at, at + 200))) return ['case', 'case']
  }
  return openers.find(([opener]) => text.startsWith(opener, at))
}

function reference(variable: string, open: readonly Context[]): string {
  const innermost = open.findLast((context) => !isQuote(context) && context !== 'group')
  const isName = variable === VARIABLES['@'] || variable === VARIABLES['#']
  if (innermost === 'arithmetic' || innermost === 'index') {
    if (!isName) return `\${${variable}}`
    throw new Refusal('the shell would evaluate $@ or $# in arithmetic; pass the name to a script instead')
  }
  if (open.at(-1) === 'single') return `'"\${${variable}}"'`
  if (open.at(-1) === 'ansi') return `'"\${${variable}}"$'`
  // Right both bare and in double quotes. A bare empty name gives no argument, as in incron.
  return `\${${variable}:+"\${${variable}}"}`
}
