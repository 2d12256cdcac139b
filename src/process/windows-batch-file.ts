// Windows starts a `.cmd` or `.bat`, such as npm and all that it installs, only through cmd.exe.
import { win32 } from 'node:path'
import { WolfError } from '../api/errors.js'

/** Variables that hold file names. A batch file that uses `call` expands its arguments again, and so does Wine. */
const NAME_VARIABLE = /%(?:WOLF|WATCHEXEC)_/i

export interface BatchLaunch {
  /** To be passed as they are, with `windowsVerbatimArguments`. */
  words: string[]
  /** To be added to the environment. */
  env: Record<string, string>
}

/** What the search for a program needs to know. */
export interface WindowsHost {
  env: NodeJS.ProcessEnv
  cwd: string
  exists(path: string): boolean
}

/** How to start these words if their program is a batch file. Each reaches it as one argument, with nothing expanded. */
export function batchLaunch([program = '', ...args]: readonly string[], host: WindowsHost): BatchLaunch | undefined {
  const file = findBatchFile(program, host)
  if (file === undefined) return undefined
  const risky = args.find((word) => NAME_VARIABLE.test(word))
  if (risky !== undefined) {
    const summary = `Cannot give '${risky}' to the batch file '${file}', where a file's name could become code`
    throw new WolfError('WOLF_INVALID_OPTION', summary, 'Let the program read the variable from its environment.')
  }
  // cmd.exe expands a line once, so what comes from a variable is safe from `%`; `/v:off` does the same for `!`.
  return {
    words: [host.env.ComSpec ?? 'cmd.exe', '/d', '/v:off', '/s', '/c', '"%WOLF_BATCH_LINE%"'],
    env: { WOLF_BATCH_LINE: [`"${file}"`, ...args.map(batchWord)].join(' ') },
  }
}

function findBatchFile(program: string, { env, cwd, exists }: WindowsHost): string | undefined {
  const onPath = win32.basename(program) === program ? (env.PATH ?? '').replaceAll('"', '').split(';') : []
  // The working directory comes last, so that a file that is dropped into it cannot stand in for a tool.
  const dirs = [...onPath.filter(Boolean), cwd]
  const find = (...endings: string[]): string | undefined =>
    dirs.flatMap((dir) => endings.map((ending) => win32.resolve(cwd, dir, program + ending))).find(exists)
  if (/\.(?:cmd|bat)$/i.test(program)) return find('')
  // What Node can start by itself is left to it.
  return /\.(?:com|exe)$/i.test(program) || find('.com', '.exe') ? undefined : find('.bat', '.cmd')
}

function batchWord(word: string): string {
  if (/^[\w./:\\@+-]+$/.test(word)) return word
  // A doubled quote keeps cmd.exe inside the quotes. Backslashes before a quote are doubled for the program behind it.
  return `"${word.replace(/(\\+)(?="|$)/g, '$1$1').replaceAll('"', '""')}"`
}
