// An outline is a command with its quoting taken off and its structure spelt with signs of its own, so that plain
// patterns can search it:
//
//   §  a name     «…»  a command's output     ⟦…⟧  arithmetic     ⟨…⟩  what stands in ${…}     ‹ ›  quoted brackets
//
// A ° comes before an expansion that is split into words. A quoted sign of the shell is a dot.

import { isQuote, WILDCARD, type Token } from './shell-tokens.js'

const ENCLOSURES: Record<string, readonly [string, string]> = {
  '$(': ['«', '»'],
  '`': ['«', '»'],
  '$((': ['⟦', '⟧'],
  '((': ['⟦', '⟧'],
  '$[': ['⟦', '⟧'],
  '(': ['(', ')'],
  '[': ['[', ']'],
  case: ['case', 'esac'],
}

export function outlineOf(tokens: readonly Token[], isName: (token: Token) => boolean): string {
  const closers: string[] = []
  /** How many contexts were open at each `${` that still is. */
  const parameters: number[] = []
  const signs: string[] = []
  let backticks = 0
  for (const token of tokens) {
    const { context, opens, closes } = token
    // Backticks take one backslash off.
    const text = backticks > 0 && token.text === '\\$' ? '$' : token.text
    const isInParameter = parameters.at(-1) === closers.length
    const isLiteral = context === 'single' || context === 'ansi' || (text.length > 1 && text.startsWith('\\'))
    if (text === '`' && (opens || closes)) backticks += opens ? 1 : -1
    if (['$', '$(', '`'].includes(text) && !closes && !isQuote(context)) signs.push('°')
    if (opens) {
      const [opener, closer] = ENCLOSURES[text] ?? ['', '']
      signs.push(opener)
      closers.push(closer)
    } else if (closes) signs.push(closers.pop() ?? '')
    else if (text === WILDCARD) signs.push(isName(token) ? '§' : '0')
    else if (isLiteral) signs.push(quotedSign(text.at(-1)!))
    else if (text === '{' && signs.at(-1) === '$') {
      signs[signs.length - 1] = '⟨'
      parameters.push(closers.length)
    } else if (text === '}' && isInParameter) {
      signs.push('⟩')
      parameters.pop()
    } else if (isQuote(context) && !isInParameter && text !== '$') signs.push(quotedSign(text))
    else signs.push(text.replace(/[^\t -~]/g, '.'))
  }
  return signs.join('') + closers.toReversed().join('')
}

function quotedSign(character: string): string {
  return character === '[' ? '‹' : character === ']' ? '›' : /[\w=%@*+-]/.test(character) ? character : '.'
}
