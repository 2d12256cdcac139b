// Readers of flags' values, for every command.
import { InvalidArgumentError } from 'commander'
import { MAX_DELAY } from '../api/options.js'
import { escapeRegExp } from '../shared/quoting.js'
import { parseDuration, type BareUnit } from './parse-duration.js'

export function refuse(advice: string): never {
  throw new InvalidArgumentError(advice)
}

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    const isValid = /^\d+$/.test(text) && Number(text) >= least && Number(text) <= most
    return isValid ? Number(text) : refuse(`Give a whole number from ${least} to ${most}.`)
  }
}

/** Reads a duration as milliseconds, no fewer than `least`. A number alone is in the `bare` unit. */
export function duration(bare: BareUnit, least = 0): (text: string) => number {
  const number = bare === 'ms' ? 'whole milliseconds' : 'seconds'
  return (text) => {
    const millis = parseDuration(text, bare) ?? refuse(`Give ${number}, or a time with units: 500ms, 2s, 1m, 1h30m.`)
    if (millis < least) refuse(`Give at least ${least}ms.`)
    return millis > MAX_DELAY ? refuse('Give at most 24 days.') : millis
  }
}

export function nonEmpty(text: string): string {
  return text.trim() === '' ? refuse('It must not be empty.') : text
}

export function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, nonEmpty(text)]
}

export function commaList(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(',').map((item) => nonEmpty(item).trim())]
}

/** Reads a list such as `ts,tsx`, `.ts .tsx` or `*.{ts,tsx}`. */
export function extensions(text: string, earlier: string[] = []): string[] {
  const names = text
    .replace(/^\*?\.?\{(.*)\}$/, '$1')
    .split(/[\s,]+/)
    .map((name) => name.replace(/^\*?\./, ''))
    .filter(Boolean)
  return names.length > 0 ? [...earlier, ...names] : refuse('Give a list such as ts,tsx.')
}

/** The include for one extension. `*` stands for every file, as it does for nodemon. */
export function extensionPattern(extension: string): RegExp {
  return extension === '*' ? /./ : new RegExp(`\\.${escapeRegExp(extension)}$`)
}

/** The signals that are worth offering in a shell. */
export const COMMON_SIGNALS = ['SIGTERM', 'SIGINT', 'SIGHUP', 'SIGQUIT', 'SIGKILL', 'SIGUSR1', 'SIGUSR2']

export function signalName(text: string): NodeJS.Signals {
  const { constants } = require('node:os') as typeof import('node:os')
  const wanted = `SIG${text.toUpperCase().replace(/^SIG/, '')}`
  const found = Object.entries(constants.signals).find(([name, value]) => name === wanted || String(value) === text)
  return (found?.[0] as NodeJS.Signals | undefined) ?? refuse('Give a name such as SIGTERM, HUP or USR2.')
}
