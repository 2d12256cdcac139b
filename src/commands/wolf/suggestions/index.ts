// Guesses what a command line was meant to do. Loaded only when there may be something to say.
import { lineForWolfrun, quotedRun, readFlagWarnings, runWarnings } from './commands.js'
import { isMissingGlob, lineWithIncludes } from './globs.js'
import { isFlag, readWords, textsOf } from './argv.js'

/** Lines that say what to type in place of a command line that has failed, if that can be guessed. */
export function suggestFor(args: readonly string[], arePathsAtFault: boolean): string[] | undefined {
  const words = readWords(args)
  const isRun = words.some((word) => isFlag(word, '--run'))
  const wolfrun = isRun ? undefined : lineForWolfrun(words)
  if (wolfrun) return ['To run a command on each change, use wolfrun:', `  ${wolfrun}`]
  if (arePathsAtFault && textsOf(words, 'operand').some(isMissingGlob)) {
    const line = lineWithIncludes(words)
    return ['A path is taken literally. To watch what a glob matches, give it to --include (-i):', `  ${line}`]
  }
  const quoted = quotedRun(words)
  return quoted ? ['--run takes one word. If the next belong to the command, quote it:', `  ${quoted}`] : undefined
}

/** What is doubtful about a line that can be carried out. */
export function warningsOn(args: readonly string[]): string[] {
  const words = readWords(args)
  // Brackets are common in real names.
  const glob = textsOf(words, 'operand').find((operand) => /[*?{]/.test(operand) && isMissingGlob(operand))
  const isAwaited = glob !== undefined && words.some((word) => isFlag(word, '--allow-missing'))
  return [
    ...(isAwaited
      ? [`waiting for a path that is literally named '${glob}'. For a glob: ${lineWithIncludes(words)}`]
      : []),
    ...(words.some((word) => isFlag(word, '--run')) ? runWarnings(words) : readFlagWarnings(words)),
  ]
}
