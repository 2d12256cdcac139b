// A job's output is relayed, since a command that printed a name straight to the log would let that name forge a line.
// But a process dies when it writes to a pipe that has no reader. So a pipe that stays open for long gets a keeper: a
// shell that sleeps until this process has ended, however it ends, and then reads the pipe in its place.

import fs from 'node:fs'
import { Socket } from 'node:net'
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Job, Supervisor } from '../../../process/supervisor.js'
import { tryOrUndefined } from '../host/paths.js'
import { system } from '../host/accounts.js'
import { relayLines, type Log } from '../log.js'
import { causeOf } from '../errors.js'

/** Opening the pipe anew gives a descriptor that blocks, which Node's does not. */
const KEEPER = ['/bin/sh', '-c', 'read -r _; exec cat </dev/fd/2 2>/dev/null', 'wolfd-keeper']
/** How many milliseconds a job runs before its pipe gets a stream, which costs more than starting it, and a keeper. */
const STREAM_DELAY = 250
const KEEPER_DELAY = 750

const buffer = Buffer.allocUnsafe(8192)

/** The reading end of a pipe that nothing is written to, and that ends when this process does. */
let lifeline: number | undefined

export class Output {
  /** For the caller to hand to the job, and to close. */
  readonly writer: number
  readonly #reader: number
  #timer: NodeJS.Timeout
  #stream: Socket | undefined
  #keeper: Job | undefined

  constructor(
    private readonly supervisor: Supervisor,
    private readonly log: Log,
    private readonly logRoom: () => Promise<void> | undefined,
  ) {
    ;({ reader: this.#reader, writer: this.writer } = system().openPipe(false))
    this.#timer = setTimeout(() => {
      this.#relay()
      this.#timer = setTimeout(() => this.#keep(), KEEPER_DELAY)
    }, STREAM_DELAY)
  }

  /** The job has ended. Resolves once what it printed is logged. What it left running may print on. */
  async finish(): Promise<void> {
    clearTimeout(this.#timer)
    if (!this.#stream) {
      const { printed, isAll } = this.#readNow()
      if (isAll) {
        for (const line of printed.toString().match(/[^\n]*\n|[^\n]+/g) ?? []) this.log(line.replace('\n', ''))
        return fs.closeSync(this.#reader)
      }
      this.#relay(Buffer.from(printed))
    }
    // By then the pipe's end is known, if it has come.
    await nextTurn().then(this.logRoom).then(nextTurn).then(nextTurn)
    this.#keep()
  }

  #readNow(): { printed: Buffer; isAll: boolean } {
    for (let length = 0; ;) {
      // It fails if the pipe is empty but still open.
      const read = (): number => fs.readSync(this.#reader, buffer, length, buffer.length - length, null)
      const count = length < buffer.length ? tryOrUndefined(read) : undefined
      if (!count) return { printed: buffer.subarray(0, length), isAll: count === 0 }
      length += count
    }
  }

  #relay(first?: Buffer): void {
    this.#stream = new Socket({ fd: this.#reader, readable: true, writable: false }).unref()
    if (first) this.#stream.unshift(first)
    relayLines(this.#stream, this.log, this.logRoom)
    this.#stream.once('close', () => this.#keeper?.signal('SIGKILL'))
  }

  #keep(): void {
    if (!this.#stream?.readable || this.#keeper) return
    try {
      lifeline ??= system().openPipe(true).reader
      this.#keeper = this.supervisor.start({ words: KEEPER, cwd: '/', stdio: [lifeline, null, this.#reader] })
    } catch (error) {
      this.log(`(wolfd: this will die if it prints after wolfd has ended: ${causeOf(error)})`)
    }
  }
}
