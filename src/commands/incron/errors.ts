// Errors that are the user's to fix, and helpers that word them.
import { getSystemErrorMap } from 'node:util'
import { shellWord } from '../../shared/quoting.js'

/** Input that cannot be used. Its message is for the person who gave it, and names the cause and the fix. */
export class UserError extends Error {}

export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code
}

/** The cause in words, without the call and the path that Node adds to a system error. */
export function causeOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error)
  return getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0)?.[1] ?? error.message
}

export function isAbsent(error: unknown): boolean {
  return codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR'
}

/** Runs `action`, and refuses with "cannot `what`" and the cause if it fails. */
export function attempt<T>(what: string, action: () => T): T {
  try {
    return action()
  } catch (error) {
    throw error instanceof UserError ? error : new UserError(`cannot ${what}: ${causeOf(error)}`)
  }
}

/** Shortens input that is quoted in a message. */
export function quoted(text: string): string {
  return `'${text.length > 80 ? `${text.slice(0, 77).toWellFormed()}...` : text}'`
}

/** The end of a message: a command that fixes the problem, safe to paste whatever the words contain. */
export function suggestCommand(command: string, ...words: string[]): string {
  return `run: ${[command, ...words.map(shellWord)].join(' ')}`
}
