import fs from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { writeStderr } from '../../shared/stdio.js'
import { printable, toSystemPath } from '../../shared/escaped-text.js'
import { codeOf } from './errors.js'

/** Takes one message. Whatever it holds, it becomes one line. */
export type Log = (message: string) => void

/** With this many characters unwritten, the output of jobs is left in their pipes. */
const PAUSE_AT = 1 << 16
/** With this many, further lines are counted and dropped. */
const DROP_AT = 1 << 24

const write = promisify(fs.write)

export function logWithPrefix(prefix: string): Log {
  return (message) => writeStderr(`${prefix}${printable(message)}\n`)
}

/** Writes the daemon's lines to stderr in batches, and never waits for a slow reader. */
export class DaemonLog {
  readonly #isFile = fs.fstatSync(2).isFile()
  #lines: string[] = []
  #size = 0
  #dropped = 0
  #writing: Promise<void> | undefined

  constructor(private readonly withTime: boolean) {
    process.on('exit', () => writeStderr(this.#take()))
  }

  readonly log: Log = (message) => {
    if (this.#size < DROP_AT) this.addUnescaped(printable(message))
    else this.#dropped++
  }

  addUnescaped(line: string): void {
    this.#lines.push(line)
    this.#size += line.length
    this.#writing ??= this.#writeAll()
  }

  /** Something to wait for before logging more, if much is unwritten. */
  readonly room = (): Promise<void> | undefined => (this.#size < PAUSE_AT ? undefined : this.#writing)

  /** Resolves once all lines so far are written. */
  async drained(): Promise<void> {
    await this.#writing
  }

  #take(): string {
    if (this.#dropped > 0)
      this.#lines.push(`warning: dropped ${counted(this.#dropped, 'line')}; the log is read too slowly`)
    const prefix = this.withTime ? `${new Date().toISOString()} wolfd: ` : ''
    const text = this.#lines.map((line) => `${prefix}${line}\n`).join('')
    ;[this.#lines, this.#size, this.#dropped] = [[], 0, 0]
    return text
  }

  async #writeAll(): Promise<void> {
    await new Promise((resolve) => process.nextTick(resolve))
    while (this.#lines.length > 0) {
      if (this.#isFile) writeStderr(this.#take())
      else await writeOffThread(Buffer.from(toSystemPath(this.#take())))
    }
    this.#writing = undefined
  }
}

async function writeOffThread(bytes: Buffer): Promise<void> {
  for (let written = 0; written < bytes.length;) {
    try {
      written += (await write(2, bytes, written)).bytesWritten
    } catch (error) {
      // Any other error means that the reader has gone.
      if (codeOf(error) !== 'EAGAIN') return
      await sleep(5)
    }
  }
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}
