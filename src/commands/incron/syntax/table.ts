import { quoted, UserError } from '../errors.js'
import { readCommand } from './command.js'
import { compilePath, type PathCharacter, type PathPattern } from './glob.js'
import { ARRIVALS, isMaskText, parseMask, SPACE_ADVICE, type Mask } from './mask.js'
import { meaningfulLines, type Line } from './lines.js'
import { RULE_OPTION, takeOptions, type RuleOptions } from './rule-options.js'

const MAX_RULES = 4096
const MAX_ERRORS = 100
/** PATH_MAX, less the NUL. */
const MAX_PATH = 4095

export interface Rule {
  line: number
  path: PathPattern
  mask: Mask
  options: RuleOptions
  /** These three are as they were written. */
  pathText: string
  maskText: string
  command: string
  /** The command, ready for the shell. */
  script: string
  /** The same for two rules that fire alike, whatever their commands and options. */
  identity: string
}

export interface Diagnostic {
  /** Absent when it is about the whole table. */
  line?: number
  message: string
}

export interface Table {
  rules: Rule[]
  /** Lines that were left out. */
  errors: Diagnostic[]
  /** Rules that run, but perhaps not as they were meant to. */
  warnings: Diagnostic[]
  /** Whether a rule runs without a mask word that was not understood. */
  hasMisspeltWord?: boolean
}

/** With `isLenient`, a rule with a misspelt mask word runs without it, as under incron. */
export function parseTable(content: Buffer, isLenient = false): Table {
  const table: Table = { rules: [], errors: [], warnings: [] }
  try {
    const lines = meaningfulLines(content)
    if (lines.length > MAX_RULES) throw new UserError(`it has more than the limit of ${MAX_RULES} rules; split it`)
    for (const line of lines) addLine(table, line, isLenient)
  } catch (error) {
    if (!(error instanceof UserError)) throw error
    table.errors.push({ message: error.message })
  }
  return table
}

/** The errors and warnings, each as `FILE:LINE: cause`. */
export function diagnosticsOf({ errors, warnings }: Table, file: string): string[] {
  const format = (label: string) => (it: Diagnostic) => `${file}${it.line ? `:${it.line}` : ''}: ${label}${it.message}`
  const more = errors.length > MAX_ERRORS ? [`${file}: and ${errors.length - MAX_ERRORS} more bad lines`] : []
  return [...errors.slice(0, MAX_ERRORS).map(format('')), ...more, ...warnings.map(format('warning: '))]
}

function addLine(table: Table, { number: line, text, isValid }: Line, isLenient: boolean): void {
  try {
    if (!isValid) {
      throw new UserError("the line is not UTF-8; if it is Latin-1 or Windows-1252, use 'iconv -f cp1252 -t utf-8'")
    }
    const { characters, rest } = takePath(text)
    const path = checkedPath(characters)
    const [, maskText = '', command = ''] = /^[ \t]*([^ \t]*)[ \t]*(.*)$/s.exec(rest) ?? []
    if (maskText === '') throw new UserError('the mask and the command are missing; write <path> <mask> <command>')
    const warnings: string[] = []
    warnings.push(...checkForCutPath(maskText, command))
    const warn = (message: string): void => void warnings.push(message)
    const { options, rest: words } = takeOptions(maskText, warn)
    const tolerate = (fault: string): void => {
      table.hasMisspeltWord = true
      warn(`${fault}. The rest of the mask is in force`)
    }
    const mask = parseMask(words, warn, isLenient ? tolerate : undefined)
    checkCommand(command)
    warnings.push(...checkOptions(options, mask, command))
    const { script, warning } = readCommand(command)
    const pathText = text.slice(0, -rest.length)
    table.rules.push({
      line,
      path,
      mask,
      options,
      pathText,
      maskText,
      command,
      script,
      identity: JSON.stringify([pathText, mask]),
    })
    table.warnings.push(...warnings.concat(warning ?? []).map((message) => ({ line, message })))
  } catch (error) {
    if (!(error instanceof UserError)) throw error
    table.errors.push({ line, message: error.message })
  }
}

/** Only a quote at the very start is one, since to incron an apostrophe in a path is an ordinary character. */
function takePath(text: string): { characters: PathCharacter[]; rest: string } {
  const quote = /^["']/.exec(text)?.[0]
  const characters: PathCharacter[] = []
  let isQuoted = quote !== undefined
  for (const match of text.slice(Number(isQuoted)).matchAll(/\\?./gsu)) {
    const [token] = match
    const isEscaped = token.length > 1 && token.startsWith('\\')
    if (isQuoted && token === quote) isQuoted = false
    else if (!isQuoted && /^[ \t]$/.test(token)) return { characters, rest: text.slice(match.index + (quote ? 1 : 0)) }
    else characters.push({ text: isEscaped ? token.slice(1) : token, isEscaped })
  }
  if (isQuoted) throw new UserError(`the path lacks its closing ${quote}`)
  return { characters, rest: '' }
}

function checkedPath(characters: PathCharacter[]): PathPattern {
  const text = characters.map((it) => it.text).join('')
  if (/^\w+=/.test(text)) throw new UserError('a table cannot set variables; put the setting before the command')
  if (!text.startsWith('/')) throw new UserError(`the path ${quoted(text)} is not absolute; write it in full, from /`)
  const space = /(?![ \t])\s\S*IN_/i.exec(text)?.[0].charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')
  if (space) throw new UserError(`the path is followed by U+${space}; use a plain space or a tab`)
  if (Buffer.byteLength(text) > MAX_PATH) throw new UserError(`the path is longer than ${MAX_PATH} bytes`)
  const path = compilePath(characters)
  if (path.names.some((name) => name.length === 2 && name.join('') === '..')) {
    throw new UserError("the path has '..' after a wildcard; name the directory itself")
  }
  return path
}

/** A bare space ends the path, and the real mask lands in the command. incrontab saves IN_ALL_EVENTS before it. */
function checkForCutPath(maskText: string, command: string): string[] {
  const isRewritten = maskText === 'IN_ALL_EVENTS'
  // The last word cannot be the mask, since a command must follow the mask.
  const at = command
    .split(/[ \t]+/, 5)
    .slice(0, -1)
    .findIndex(isMaskText)
  if (at < 0 || (/IN_|=/i.test(maskText) && !isRewritten)) return []
  const message = `the command has a mask in it, so it seems that the path ends at its space; ${SPACE_ADVICE}`
  if (at > 0 && (isRewritten || /^\d+$/.test(maskText))) return [message]
  throw new UserError(isRewritten ? `${message}. If the mask has a space in it, remove that` : message)
}

function checkOptions({ settle, existing }: RuleOptions, { events }: Mask, command: string): string[] {
  const idle = events & ARRIVALS ? [] : [settle !== undefined && 'settle=', existing && 'existing='].filter(Boolean)
  const warnings = idle.map((name) => `${name} does nothing unless the mask has an event such as IN_CLOSE_WRITE`)
  const name = RULE_OPTION.exec(command)?.[1]
  if (name && name === name.toLowerCase())
    warnings.push(
      `${name}= is taken as the start of the command; to make it an option, join it to the mask with a comma`,
    )
  return warnings
}

function checkCommand(command: string): void {
  if (command === '' || command.startsWith('#')) throw new UserError('the command is missing; write it after the mask')
  const word = /^[^\s,]*/.exec(command)?.[0] ?? ''
  if (word === '' || isMaskText(word))
    throw new UserError('the mask has a space in it; join its words with commas alone')
  if (/(?<!\\)(\\\\)*\\$/.test(command)) throw new UserError('a line cannot be continued; write the rule on one line')
}
