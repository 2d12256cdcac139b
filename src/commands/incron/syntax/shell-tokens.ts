// Reads a command as far as is needed to know what is open at each place: quotes, substitutions and arithmetic.

import { UserError } from '../errors.js'

const DEEPEST_NESTING = 100

/** Stands for a wildcard while the command is scanned. A table cannot hold it. */
export const WILDCARD = '\0'

export type Context = 'command' | 'case' | 'backticks' | 'double' | 'single' | 'ansi' | 'arithmetic' | 'index' | 'group'

export interface Token {
  /** A character, with its backslash if it has one, or what opens or closes a context. */
  text: string
  /** Where it starts in the command. */
  at: number
  /** The innermost context around it. That of a closing token is the one that it closes. */
  context: Context | undefined
  opens: Context | undefined
  closes: boolean
  /** Whether the shell does arithmetic here. */
  isArithmetic: boolean
}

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

/** The tokens of a command, less its comment. */
export function tokensOf(command: string): Token[] {
  const open: Context[] = []
  const tokens: Token[] = []
  for (let at = 0; at < command.length; at += tokens.at(-1)!.text.length) {
    const [context, depth] = [open.at(-1), open.length]
    if (command[at] === '#' && depth === 0 && startsWord(command, at)) break
    const innermost = open.findLast((it) => !isQuote(it) && it !== 'group')
    const isEscape = command[at] === '\\' && context !== 'single' && command[at + 1] !== WILDCARD
    tokens.push({
      text: isEscape ? command.slice(at, at + 2) : advance(command, at, open),
      at,
      context,
      opens: open.length > depth ? open.at(-1) : undefined,
      closes: open.length < depth,
      isArithmetic: innermost === 'arithmetic' || innermost === 'index',
    })
  }
  const unclosed = open.findLast((context) => isQuote(context) || context === 'backticks')
  if (unclosed)
    throw new UserError(`the command lacks a closing ${CLOSERS[unclosed]}; add it, or escape the opening one`)
  return tokens
}

export function isQuote(context: Context | undefined): boolean {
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
  if (open.length > DEEPEST_NESTING) throw new UserError('the command is nested too deeply; move it into a script')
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
