// The words of a mask that incron does not have: settle=, ignore=, timeout= and existing=.
import { MAX_DELAY } from '../../../api/options.js'
import { parseDuration, type BareUnit } from '../../../cli-kit/parse-duration.js'
import { quoted, UserError } from '../errors.js'

/** They can change without making the rule a new one. Times are in milliseconds. */
export interface RuleOptions {
  settle?: number
  ignore: string[]
  timeout?: number
  existing: boolean
}

export const RULE_OPTION = /^(settle|ignore|timeout|existing)=(.*)$/is

/** Splits at the commas that are not inside the braces of a glob. */
function wordsOf(mask: string): string[] {
  const words = ['']
  let depth = 0
  for (const character of mask) {
    if (character === '{' && /^ignore=/i.test(words.at(-1)!)) depth++
    if (character === '}' && depth > 0) depth--
    if (character === ',' && depth === 0) words.push('')
    else words[words.length - 1] += character
  }
  if (depth > 0) throw new UserError(`${quoted(words.at(-1)!)} lacks its closing brace; write a glob without spaces`)
  return words
}

function timeOf(name: string, value: string, bare: BareUnit): number {
  const time = parseDuration(value, bare)
  if (time !== undefined && time > 0 && time <= MAX_DELAY) return time
  throw new UserError(`${name}= needs a time from 1ms to 24 days, such as ${name}=30s, and not ${quoted(value)}`)
}

function globOf(value: string): string {
  if (value === '') throw new UserError('ignore= needs a glob, such as ignore=*.part')
  if (/^["']/.test(value)) throw new UserError('write the glob of ignore= without quotes, and with ? for a space')
  return value
}

function booleanOf(name: string, value: string): boolean {
  if (/^(true|false)$/i.test(value)) return value.toLowerCase() === 'true'
  throw new UserError(`write ${name}=true or ${name}=false`)
}

/** Returns the options, and the mask without them. */
export function takeOptions(mask: string, warn: (message: string) => void): { options: RuleOptions; rest: string } {
  const options: RuleOptions = { ignore: [], existing: false }
  const rest: string[] = []
  for (const word of wordsOf(mask)) {
    const [, given, value = ''] = RULE_OPTION.exec(word) ?? []
    const name = given?.toLowerCase()
    if (name === 'settle') options.settle = timeOf(name, value, 'ms')
    else if (name === 'timeout') options.timeout = timeOf(name, value, 's')
    else if (name === 'ignore') options.ignore.push(globOf(value))
    else if (name === 'existing') options.existing = booleanOf(name, value)
    else rest.push(word)
    if (name === 'settle' && /^\d\d?$/.test(value)) warn(`${word} means milliseconds; for seconds, write ${word}s`)
  }
  if (rest.length === 0) throw new UserError(`the mask ${quoted(mask)} names no event; add one, such as IN_CLOSE_WRITE`)
  return { options, rest: rest.join() }
}
