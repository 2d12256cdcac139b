import { awaitsValuePattern } from '../../../cli-kit/flag-syntax.js'
import { fullFlagName } from '../classic-flags.js'
import { TABLE } from '../flags.js'
import { shellWord } from '../../../shared/quoting.js'

/** A word of `wolf`'s command line. `end` is the `--` that ends the flags. */
export interface Word {
  text: string
  role: 'flag' | 'value' | 'operand' | 'end'
}

/** Classifies the words of a command line, also an invalid one, so that a correction can be suggested. */
export function readWords(args: readonly string[]): Word[] {
  const awaitsValue = new RegExp(awaitsValuePattern(TABLE))
  const words: Word[] = []
  let haveFlagsEnded = false
  for (const text of args) {
    const last = words.at(-1)
    haveFlagsEnded ||= last?.role === 'end'
    if (last?.role === 'flag' && awaitsValue.test(fullFlagName(last.text))) words.push({ text, role: 'value' })
    else if (haveFlagsEnded || !/^-./.test(text)) words.push({ text, role: 'operand' })
    else words.push({ text, role: text === '--' ? 'end' : 'flag' })
  }
  return words
}

export function textsOf(words: readonly Word[], ...roles: Word['role'][]): string[] {
  return words.filter(({ role }) => roles.includes(role)).map(({ text }) => text)
}

export function isFlag({ role, text }: Word, name: string): boolean {
  return role === 'flag' && (text === name || text.startsWith(`${name}=`))
}

/** The words as a line to paste into this system's shell. */
export function commandLine(words: readonly string[]): string {
  // cmd.exe knows no single quotes.
  const forWindows = (word: string): string => (/^[\w+=:./\\-]+$/.test(word) ? word : `"${word.replaceAll('"', '""')}"`)
  return words.map(process.platform === 'win32' ? forWindows : shellWord).join(' ')
}
