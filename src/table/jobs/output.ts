// A job's output is relayed, since a command that printed a name straight to the log would let that name forge a line.
// But a process dies when it writes to a pipe that has no reader. So a pipe that stays open for long gets a keeper: a
// shell that sleeps until this process has ended, however it ends, and then reads the pipe in its place.

import { Socket } from 'node:net'
import type { Job, Supervisor } from '../../run/supervisor.js'
import { system } from '../host/system.js'
import { relayLines, type Log } from '../log.js'
import { causeOf } from '../refusal.js'

/** Opening the pipe anew gives a descriptor that blocks, which Node's does not. */
const KEEPER = ['/bin/sh', '-c', 'read -r _; exec cat </dev/fd/2 2>/dev/null', 'wolfd-keeper']
/** How many milliseconds a job runs before it gets one. Most are over by then. */
const KEEPER_DELAY = 1000

/** The reading end of a pipe that nothing is written to, and that ends when this process does. */
let lifeline: number | undefined

export class Output {
  /** For the caller to hand to the job, and to close. */
  readonly writer: number
  readonly #reader: number
  readonly #timer: NodeJS.Timeout
  #keeper: Job | undefined
  #isOpen = true

  constructor(
    private readonly supervisor: Supervisor,
    private readonly log: Log,
  ) {
    ;({ reader: this.#reader, writer: this.writer } = system().openPipe())
    this.#timer = setTimeout(() => this.keep(), KEEPER_DELAY).unref()
    const socket = new Socket({ fd: this.#reader, readable: true, writable: false }).unref()
    relayLines(socket, log)
    socket.once('end', this.#end).once('error', this.#end)
  }

  /** Lets whoever still has the pipe go on printing after this process has ended. */
  keep(): void {
    if (!this.#isOpen || this.#keeper) return
    try {
      lifeline ??= system().openPipe().reader
      this.#keeper = this.supervisor.start({ words: KEEPER, cwd: '/', stdio: [lifeline, null, this.#reader] })
    } catch (error) {
      this.log(`(wolfd: this will die if it prints after wolfd has ended: ${causeOf(error)})`)
    }
  }

  readonly #end = (): void => {
    this.#isOpen = false
    clearTimeout(this.#timer)
    this.#keeper?.signal('SIGKILL')
  }
}
