import { spawn, type ChildProcess } from 'node:child_process'
import { constants } from 'node:os'
import { exact, octalEscapes, splitWords } from './text.js'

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
  }

  /** Runs the command, and gives the lines to print about how it ended. */
  run({ letter, path }: { letter: string; path: string }): Promise<string> {
    const bytes = exact(path)
    const octal = typeof bytes === 'string' ? undefined : octalEscapes(bytes)
    const [file = '', ...args] = octal ? ['/bin/sh', '-c', SET_RAW_PATH, octal, ...this.#words] : this.#words
    const env = { ...process.env, WOLF_EVENT: letter, WOLF_PATH: path }
    this.#outcome = new Promise<string>((resolve, reject) => {
      this.#child = spawn(file, args, { env, stdio: [this.sharesStdin ? 'inherit' : 'ignore', 'inherit', 'inherit'] })
      this.#child.once('error', reject).once('exit', (status, signal) => resolve(describeExit(status, signal)))
    }).catch(({ code }: NodeJS.ErrnoException) => {
      return `${START_FAILURES[code ?? ''] ?? 'Cannot execute command'}\n${describeExit(1, null)}`
    })
    return this.#outcome
  }

  signal(signal: NodeJS.Signals): void {
    // Windows can only end a process.
    if (this.#child?.pid !== undefined) this.#child.kill(process.platform === 'win32' ? 'SIGKILL' : signal)
  }

  async finished(): Promise<void> {
    await this.#outcome
  }
}

function describeExit(status: number | null, signal: NodeJS.Signals | null): string {
  if (signal) return `[Wolf] - Child process was terminated by signal ${constants.signals[signal]}\n`
  return status ? `[Wolf] - Child process exited with status ${status}\n` : ''
}
