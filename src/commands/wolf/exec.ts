// `wolf --exec`: runs a command for each event.
import { spawn, spawnSync, type ChildProcess, type StdioOptions } from 'node:child_process'
import { existsSync } from 'node:fs'
import { constants } from 'node:os'
import { toSystemPath, octalEscapes, splitWords } from '../../shared/escaped-text.js'

const IS_WINDOWS = process.platform === 'win32'
const TASKKILL = `${process.env.SystemRoot}\\System32\\taskkill.exe`

const START_FAILURES: Record<string, string> = {
  ENOENT: 'Cannot execute command: no such file or directory',
  EACCES: 'Cannot execute command: permission denied',
}

/** Node can pass only UTF-8 to a child, so a fixed script makes other bytes from octal escapes and then steps aside. */
const SET_RAW_PATH = 'WOLF_PATH=$(printf "$0x") && WOLF_PATH=${WOLF_PATH%x} && exec "$@"'

/** Wolf's `--exec`: one command, run to its end for each event, with no shell. */
export class Exec {
  readonly #words: string[]
  #child: ChildProcess | undefined
  #outcome = Promise.resolve('')

  constructor(
    command: string,
    private readonly sharesStdin: boolean,
  ) {
    this.#words = splitWords(command)
    // Words that are refused are so at the start, and not at the first event.
    if (IS_WINDOWS) windowsLaunch(this.#words)
  }

  /** Runs the command, and gives the lines to print about how it ended. */
  run({ letter, path }: { letter: string; path: string }): Promise<string> {
    const { words, env: added, isBatch } = IS_WINDOWS ? windowsLaunch(this.#words) : unixLaunch(this.#words, path)
    const [file = '', ...args] = words
    const env = { ...process.env, ...added, WOLF_EVENT: letter, WOLF_PATH: path }
    const stdio: StdioOptions = [this.sharesStdin ? 'inherit' : 'ignore', 'inherit', 'inherit']
    this.#outcome = new Promise<string>((resolve, reject) => {
      this.#child = spawn(file, args, { env, stdio, windowsVerbatimArguments: isBatch })
      this.#child.once('error', reject).once('exit', (status, signal) => resolve(describeExit(status, signal)))
    }).catch(({ code }: NodeJS.ErrnoException) => {
      return `${START_FAILURES[code ?? ''] ?? 'Cannot execute command'}\n${describeExit(1, null)}`
    })
    return this.#outcome
  }

  signal(signal: NodeJS.Signals): void {
    const child = this.#child
    if (child?.pid === undefined || child.exitCode !== null || child.signalCode !== null) return
    // Windows can only end a process, and what a batch file has started would outlive its cmd.exe.
    if (IS_WINDOWS) spawnSync(TASKKILL, ['/pid', String(child.pid), '/t', '/f'], { stdio: 'ignore' })
    child.kill(IS_WINDOWS ? 'SIGKILL' : signal)
  }

  async finished(): Promise<void> {
    await this.#outcome
  }
}

interface Launch {
  words: string[]
  env?: Record<string, string>
  isBatch?: true
}

function unixLaunch(words: string[], path: string): Launch {
  const bytes = toSystemPath(path)
  return { words: typeof bytes === 'string' ? words : ['/bin/sh', '-c', SET_RAW_PATH, octalEscapes(bytes), ...words] }
}

function windowsLaunch(words: string[]): Launch {
  const { batchLaunch } =
    require('../../process/windows-batch-file.js') as typeof import('../../process/windows-batch-file.js')
  const batch = batchLaunch(words, { env: process.env, cwd: process.cwd(), exists: existsSync })
  return batch ? { ...batch, isBatch: true } : { words }
}

function describeExit(status: number | null, signal: NodeJS.Signals | null): string {
  if (signal) return `[Wolf] - Child process was terminated by signal ${constants.signals[signal]}\n`
  return status ? `[Wolf] - Child process exited with status ${status}\n` : ''
}
