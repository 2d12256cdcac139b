// A command becomes a fixed script in which each wildcard is a reference to a variable. The values travel in the
// environment and are never part of the script, so even where the quoting is misjudged the shell cannot run a name.

import { UserError } from '../errors.js'
import { hazardOf, type Hazard } from './injection-check.js'
import { isQuote, tokensOf, WILDCARD, type Token } from './shell-tokens.js'
import { outlineOf } from './command-outline.js'

export const VARIABLES = { '@': 'WOLF_DIR', '#': 'WOLF_NAME', '%': 'WOLF_FLAGS', '&': 'WOLF_MASK' } as const

/** Linux takes at most 128 KiB in one argument. */
const MAX_SCRIPT = 120 * 1024

/** Commands that take an argument as code, with a name somewhere in that argument. */
const SECOND_EVALUATIONS = [
  /\b(?:(?:ba|da|z|k)?sh|su|runuser|flock|python[\d.]*)\s(?:[^;|&'"]{0,200}\s)?-\w*c\s+(?:"[^"]{0,2000}|'[^']{0,2000})?\$[@#]/,
  /(?:^|[\s;|&(])ssh\s[^;|&]{0,2000}\$[@#]/,
]

/** The paths that a command with this hazard is not run for: in words, and as patterns for `DIR/NAME` and `NAME`. */
const BARRED: Record<Hazard, { words: string; path: string; name: string }> = {
  indirect: { words: 'a path with any of $ ` \\ < >, or a name with =', path: '*[\\$\\`\\\\\\<\\>]*', name: '*=*' },
  number: { words: 'a name that is not a number', path: '*[\\$\\`\\\\\\<\\>]*', name: '*[!0123456789]*' },
  code: {
    words: 'a path with a space, quote, wildcard or other sign of the shell',
    path: '*[\\$\\`\\\\\\<\\>\\;\\&\\|\\(\\)\\{\\}\\[\\*\\?\\\'\\"[:space:]]*',
    name: '*=*|[~#!]*',
  },
}

export interface Command {
  /** Ready for the shell. */
  script: string
  /** What its author should know. */
  warning: string | undefined
}

export function compileCommand(command: string): string {
  return readCommand(command).script
}

export function readCommand(command: string): Command {
  checkLength(command)
  const variables: string[] = []
  const text = command.replace(/\$([$@#%&])/g, (_, sign: '$' | keyof typeof VARIABLES) => {
    if (sign === '$') return '$'
    variables.push(VARIABLES[sign])
    return WILDCARD
  })
  const tokens = tokensOf(text)
  const wildcards = new Map(tokens.filter((it) => it.text === WILDCARD).map((token, at) => [token, variables[at]!]))
  const isName = (token: Token): boolean => /DIR|NAME/.test(wildcards.get(token) ?? '')
  const hasNames = tokens.some(isName) || /WOLF_(?:DIR|NAME)/.test(text)
  const hazard = hasNames ? hazardOf(outlineOf(tokens, isName)) : undefined
  const pieces = tokens.map((token) =>
    wildcards.has(token) ? reference(wildcards.get(token)!, token) : plain(token, text),
  )
  const script = (hazard ? guard(hazard) : '') + pieces.join('')
  checkLength(script)
  return { script, warning: warningOn(command, hazard) }
}

function checkLength(text: string): void {
  if (Buffer.byteLength(text) > MAX_SCRIPT) throw new UserError('the command is too long; move it into a script')
}

function warningOn(command: string, hazard: Hazard | undefined): string | undefined {
  if (hazard) return `bash may evaluate a name in this command, so it is not run for ${BARRED[hazard].words}`
  const withoutDollars = command.replaceAll('$$', '_')
  if (!/\$[@#]/.test(withoutDollars) || !SECOND_EVALUATIONS.some((it) => it.test(withoutDollars))) return undefined
  return 'the command hands a file name on as code; in a nested shell, write "$$WOLF_DIR/$$WOLF_NAME"'
}

function guard(hazard: Hazard): string {
  const { path, name } = BARRED[hazard]
  const refuse = "echo 'not run, since the command could evaluate this name' >&2; exit 126"
  return `case $WOLF_DIR/$WOLF_NAME in ${path}) ${refuse};; esac; case $WOLF_NAME in ${name}) ${refuse};; esac; `
}

function plain({ text, at, context }: Token, command: string): string {
  if (context !== 'single' && command[at + 1] === WILDCARD && (text === '\\' || text === '$')) {
    // Neither may join up with the reference. Outside quotes, a backslash would only have quoted the name.
    if (text === '$') return context === 'ansi' ? '$' : '\\$'
    return isQuote(context) ? '\\\\' : ''
  }
  // Bash expands the file of `>&` twice. `&>` means the same, and does not.
  const isDoubling = (from: number): boolean => {
    const word = !isQuote(context) && /^>&\s*((?:"[^"]*"|'[^']*'|[^\s;|&)])*)/.exec(command.slice(from))?.[1]
    return !!word && word.includes(WILDCARD) && !/(?:^|[\s;|&(])\d+$/.test(command.slice(Math.max(0, from - 8), from))
  }
  if (text === '>' && isDoubling(at)) return '&'
  return text === '&' && command[at - 1] === '>' && isDoubling(at - 1) ? '>' : text
}

function reference(variable: string, { context, isArithmetic }: Token): string {
  if (isArithmetic) return `\${${variable}}`
  if (context === 'single') return `'"\${${variable}}"'`
  if (context === 'ansi') return `'"\${${variable}}"$'`
  // Right both bare and in double quotes. A bare empty name gives no argument, as in incron.
  return `\${${variable}:+"\${${variable}}"}`
}
