// Command lines that were meant to run a command, and do something else.
import path from 'node:path'
import { shownFlags } from '../../../cli-kit/flag-syntax.js'
import { TABLE } from '../flags.js'
import { exists, isDirectory } from './file-checks.js'
import { commandLine, isFlag, textsOf, type Word } from './argv.js'
import { isProgram } from '../../../shared/find-program.js'

/** Programs that are of no use without arguments. */
const LAUNCHERS =
  /^(?:npm|npx|pnpm|yarn|bun|deno|node|tsx|cargo|go|python[\d.]*|uv|ruby|php|dotnet|docker|git|(?:ba|z)?sh)$/
/** Names of both tasks and directories. */
const TASKS = /^(?:test|build|check|docs?|dist|lint|bench|install|run)$/

/** The letters that watchexec uses otherwise: the event that each chooses here, and the flag that was meant. */
const WATCHEXEC_LETTERS: Record<string, readonly [event: string, meant: string]> = {
  r: ['read', '--restart'],
  c: ['create', '--clear'],
  p: ['permission', '--postpone'],
}

/** The line for `wolfrun`, if the operands of a line that has failed are a command. */
export function lineForWolfrun(words: readonly Word[]): string | undefined {
  const end = words.findIndex(({ role }) => role === 'end')
  const named = words.findIndex(({ role, text }) => role === 'operand' && !exists(text))
  const isAfterEnd = end >= 0 && (named < 0 || named > end)
  const start = isAfterEnd ? end + 1 : named
  const command = start < 0 ? [] : words.slice(start).map(({ text }) => text)
  const [first = ''] = command
  const flags = textsOf(words.slice(0, start), 'flag')
  // `wolf -f test src` lacks a directory, although there is a program of that name.
  const lacksOnePath =
    textsOf(words.slice(start + 1), 'operand').every(exists) && !first.includes(' ') && !LAUNCHERS.test(first)
  if (!isAfterEnd && flags.length > 0 && lacksOnePath) return undefined
  const isUnknownProgram = isAfterEnd && flags.length === 0 && /^[\w-]+$/.test(first) && !exists(first)
  const searchPath = `${process.env.PATH ?? ''}${path.delimiter}node_modules/.bin`
  if (!isProgram(first.split(' ')[0] ?? '', '.', searchPath) && !isUnknownProgram) return undefined
  const shared = flags.filter((flag) => /^(?:-r|--restart|--postpone)$/.test(flag))
  return commandLine(['wolfrun', ...shared, ...command])
}

/** The words after `--run` as one, if they look like a command whose quotes were forgotten. */
export function quotedRun(words: readonly Word[]): string | undefined {
  const at = words.findLastIndex(({ role, text }) => role === 'flag' && text === '--run')
  const [program, ...rest] = at < 0 ? [] : words.slice(at + 1)
  if (!program || /\s/.test(program.text)) return undefined
  const ours = shownFlags(TABLE).flatMap(({ names }) => names)
  const end = rest.findIndex((word) => word.role === 'end' || ours.some((it) => it.length > 2 && isFlag(word, it)))
  const args = end < 0 ? rest : rest.slice(0, end)
  const isForeign = ({ role, text }: Word): boolean => role === 'flag' && !ours.includes(text.slice(0, 2))
  // `--run make src` is as likely to mean what it says.
  const isArgument = ({ role, text }: Word): boolean =>
    role === 'operand' && (LAUNCHERS.test(path.basename(program.text)) || TASKS.test(text) || !isDirectory(text))
  if (!args.some(isForeign) && !args.slice(0, 1).some(isArgument)) return undefined
  const command = [program, ...args].map(({ text }) => text)
  return commandLine(['--run', commandLine(program.text === '--' ? command.slice(1) : command)])
}

/** What is accepted beside `--run`, but is seldom meant. */
export function runWarnings(words: readonly Word[]): string[] {
  // A missing path is an error, which has this advice.
  const willFail = !textsOf(words, 'operand').every(exists) && !words.some((word) => isFlag(word, '--allow-missing'))
  const quoted = willFail ? undefined : quotedRun(words)
  return [
    quoted &&
      `--run takes one word, and the next is watched as a path. Quote a whole command, as in ${quoted}, or put the paths before --run.`,
    watchexecLettersWarning(textsOf(words, 'flag')),
  ].filter((warning) => typeof warning === 'string')
}

/** To fswatch and inotifywait, `-r` means recursive. */
export function readFlagWarnings(words: readonly Word[]): string[] {
  const flags = textsOf(words, 'flag')
  const letters = lettersOf(flags)
  const isAlone = letters.includes('r') && !/[cpR]/.test(letters) && !hasOtherEvents(flags)
  return isAlone
    ? ['-r reports only reads, and no saves. For subdirectories, give -R; for reads alone, give --read.']
    : []
}

/** After e, i or x, the rest of a cluster is a value. */
function lettersOf(flags: string[]): string {
  return flags.map((flag) => /^-([^-eix]*)/.exec(flag)?.[1] ?? '').join('')
}

function hasOtherEvents(flags: string[]): boolean {
  return /[dmwf]/.test(lettersOf(flags)) || flags.some((it) => /^--(?:delete|move|write|full|events)\b/.test(it))
}

function watchexecLettersWarning(flags: string[]): string | undefined {
  const found = Object.entries(WATCHEXEC_LETTERS).filter(([letter]) => lettersOf(flags).includes(letter))
  if (found.length === 0 || hasOtherEvents(flags)) return undefined
  const typed = found.map(([letter]) => `-${letter}`).join(' ')
  const [events, meant] = [found.map(([, [event]]) => event), found.map(([, [, flag]]) => flag).join(' ')]
  return `with ${typed}, only ${events.join(' and ')} events run the command, and a write does not. For watchexec's ${typed}, give ${meant} or use wolfrun; for these events alone, give --${events.join(' --')}.`
}
