// The words that run the command, which never contain a file's name.
import fs from 'node:fs'
import path from 'node:path'
import { splitWords } from '../shared/escaped-text.js'
import type { Run } from '../process/process-group.js'
import type { RunSettings } from './settings.js'
import { isProgram } from '../shared/find-program.js'

/** Shells whose syntax is known here. Some of them stay as the parent of even a single command. */
const KNOWN_SHELLS = new Set(['sh', 'dash', 'ash', 'bash', 'ksh', 'mksh', 'zsh', 'fish'])
/** Those that read no file of the user's before the command, and so can be left out. */
const BARE_SHELLS = /^(?:sh|dash|ash|bash)$/
/** What those do themselves, and in their own way, though a program of that name may exist. */
const BUILT_IN = new Set(
  `[ alias bg cd command echo false fc fg getopts hash jobs kill printf pwd read test time true type ulimit umask unalias
  wait`.split(/\s+/),
)
/** Signals that servers take for "reload", and of which a shell would die. */
const RELOAD_SIGNALS = new Set(['SIGHUP', 'SIGUSR1', 'SIGUSR2'])

/** Words that need nothing of a shell but the removal of their quotes. */
const PLAIN = /^(?:[\w\-+=%@:,./ \u{80}-\u{10ffff}]|'[^']*'|"[^"$`\\]*")+$/u
/** One piece of a word or a redirection, with variables and globs, but nothing that could hold or join commands. */
const PIECE = String.raw`(?:[<>]&|[^\s;&|()'"\`\\#]|\\.|'[^']*'|"(?:[^"\`\\(]|(?<!\$)\(|\\.)*")`
const SIMPLE = new RegExp(String.raw`^((?:[A-Za-z_]\w*=${PIECE}* +)*)([\w\-+./]+)((?: (?:${PIECE}| )*)?)$`)

type Words = Pick<Run, 'words' | 'verbatim'>

/** `env` is what the command gets on top of ours. */
export function commandWords(settings: RunSettings, cwd: string, env: Run['env']): Words {
  const { shell, command } = settings
  if (shell === 'none') return { words: settings.words, verbatim: false }
  const words = shellWords(shell)
  const name = path.basename(words[0] ?? '', '.exe').toLowerCase()
  if (name === 'cmd') return { words: [...words, '/d', '/s', '/c', `"${command}"`], verbatim: true }
  if (name === 'pwsh' || name === 'powershell') return { words: [...words, '-Command', command], verbatim: false }
  const isKnown = process.platform !== 'win32' && KNOWN_SHELLS.has(name)
  const own = isKnown ? withoutWaitingShell(settings, words, cwd, { ...process.env, ...env }) : undefined
  return { words: own ?? [...words, '-c', command], verbatim: false }
}

/** A shell's path may have spaces, as on Windows. */
export function shellWords(shell: string): string[] {
  return shell.includes(' ') && fs.existsSync(shell) ? [shell] : splitWords(shell)
}

/** A signal for the command must not meet a shell that only waits for it. */
function withoutWaitingShell(settings: RunSettings, shell: string[], cwd: string, env: Run['env']): string[] {
  const { command, onBusy, busySignal, stopSignal } = settings
  const [, assignments = '', program = '', rest = ''] = SIMPLE.exec(command.trim()) ?? []
  const name = path.basename(shell[0] ?? '')
  // Bash may know the name as a function.
  const isOwnName = BUILT_IN.has(program) || env[`BASH_FUNC_${program}%%`]
  if (program !== '' && !isOwnName && !/(?:^| )PATH=/.test(assignments) && isProgram(program, cwd, env.PATH)) {
    const isBare = shell.length === 1 && BARE_SHELLS.test(name) && !(name === 'bash' && env.BASH_ENV)
    const isPlain = isBare && assignments === '' && PLAIN.test(command)
    return isPlain ? splitWords(command) : [...shell, '-c', `${assignments}exec ${program}${rest}`]
  }
  // What the shell starts does not inherit the trap.
  const mustSurvive = onBusy === 'signal' && RELOAD_SIGNALS.has(busySignal) && busySignal !== stopSignal
  return [...shell, '-c', mustSurvive && name !== 'fish' ? `trap : ${busySignal.slice(3)}; ${command}` : command]
}
