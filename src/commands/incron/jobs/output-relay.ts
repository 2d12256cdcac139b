// A job's output is relayed, since a command that printed a name straight to the log would let that name forge a line.
// But a process dies when it writes to a pipe that has no reader. So a pipe that stays open for long gets a keeper: a
// shell that sleeps until this process has ended, however it ends, and then reads the pipe in its place.

import fs from 'node:fs'
import { Socket } from 'node:net'
import type { Job, Supervisor } from '../../../process/supervisor.js'
import { tryOrUndefined } from '../host/paths.js'
import { system } from '../host/accounts.js'
import { LineRelay } from '../line-relay.js'
import type { Log } from '../log.js'
import { causeOf } from '../errors.js'

/** Opening the pipe anew gives a descriptor that blocks, which Node's does not. */
const KEEPER = ['/bin/sh', '-c', 'read -r _; exec cat </dev/fd/2 2>/dev/null', 'wolfd-keeper']
/** How many milliseconds a job runs before its pipe gets a stream, which costs more than starting it, and a keeper. */
const STREAM_DELAY = 250
const KEEPER_DELAY = 750

/** The default of /proc/sys/fs/pipe-max-size. What comes after this many bytes was printed after the job's end. */
const MAX_PIPE_SIZE = 1 << 20

const buffer = Buffer.allocUnsafe(8192)

/** The reading end of a pipe that nothing is written to, and that ends when this process does. */
let lifeline: number | undefined

export class Output {
  /** For the caller to hand to the job, and to close. */
  readonly writer: number
  readonly #reader: number
  readonly #lines: LineRelay
  #timer: NodeJS.Timeout
  #stream: Socket | undefined
  #keeper: Job | undefined

  constructor(
    private readonly supervisor: Supervisor,
    private readonly log: Log,
    private readonly logRoom: () => Promise<void> | undefined,
  ) {
    ;({ reader: this.#reader, writer: this.writer } = system().openPipe(false))
    this.#lines = new LineRelay(log)
    this.#timer = setTimeout(() => {
      this.#follow()
      this.#timer = setTimeout(() => this.#keep(), KEEPER_DELAY)
    }, STREAM_DELAY)
  }

  /** The job has ended. Resolves once what it printed is logged. What it left running may print on. */
  async finish(): Promise<void> {
    clearTimeout(this.#timer)
    if (await this.#logWaiting()) {
      this.#lines.end()
      if (this.#stream) this.#stream.destroy()
      else fs.closeSync(this.#reader)
    } else {
      if (!this.#stream) this.#follow()
      this.#keep()
    }
  }

  /** Logs what is in the stream's buffer and in the pipe. Gives true if the pipe has no writer left. */
  async #logWaiting(): Promise<boolean> {
    for (let total = 0; total <= MAX_PIPE_SIZE;) {
      if (this.#stream || total >= buffer.length) await this.logRoom()
      // `read` passes what a paused stream holds to its 'data' listener.
      while (this.#stream?.read()) continue
      if (this.#stream?.destroyed) return true
      // It fails with EAGAIN if the pipe is empty but still open.
      const count = tryOrUndefined(() => fs.readSync(this.#reader, buffer))
      if (!count) return count === 0
      this.#lines.write(buffer.subarray(0, count))
      total += count
    }
    return false
  }

  #follow(): void {
    this.#stream = new Socket({ fd: this.#reader, readable: true, writable: false }).unref()
    this.#lines.follow(this.#stream, this.logRoom)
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
