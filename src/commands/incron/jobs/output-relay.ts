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

/** A job that has printed no more than this many bytes ends without waiting for a slow reader of the log. */
const LITTLE_OUTPUT = 8192

/** As large as the default of /proc/sys/fs/pipe-max-size, so that one `read` takes all that a pipe holds. */
const buffer = Buffer.allocUnsafe(1 << 20)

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
    // `read` passes what a paused stream holds to its 'data' listener.
    while (this.#stream?.read()) continue
    const length = this.#readPipe() ?? 0
    const hasWriter = this.#readPipe() !== 0
    const mustWait = this.#stream !== undefined || length > LITTLE_OUTPUT
    this.#lines.end()
    if (hasWriter) {
      if (!this.#stream) this.#follow()
      this.#keep()
    } else if (this.#stream) {
      this.#stream.destroy()
    } else {
      fs.closeSync(this.#reader)
    }
    if (mustWait) await this.logRoom()
  }

  /** Logs what is in the pipe, and gives its length. That is 0 if no writer is left, and undefined if one is silent. */
  #readPipe(): number | undefined {
    // The stream has closed the descriptor.
    if (this.#stream?.destroyed) return 0
    const length = tryOrUndefined(() => fs.readSync(this.#reader, buffer))
    if (length) this.#lines.write(buffer.subarray(0, length))
    return length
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
