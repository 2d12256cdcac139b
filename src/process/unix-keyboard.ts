import { closeSync, constants, openSync } from 'node:fs'
import type { ReadStream } from 'node:tty'
import type { JobControl } from '../binding/addon.js'
import type { Keyboard } from './process-group.js'

/** A shell sends no signal when it brings a running job to the foreground, so that is looked for this often. */
const FOREGROUND_CHECK_INTERVAL = 500

/** Reads the terminal through a descriptor of its own, since `process.stdin` would make the command's nonblocking. */
export class UnixKeyboard implements Keyboard {
  #onTyped: ((text: string) => void) | undefined
  #stream: ReadStream | undefined
  #timer: NodeJS.Timeout | undefined

  /** `force`: the keys are read even if others of our job may want them. */
  constructor(
    private readonly control: Pick<JobControl, 'listen' | 'stopListening'>,
    private readonly force: boolean,
  ) {}

  listen(onTyped: (text: string) => void): void {
    this.#onTyped = onTyped
    this.#attach()
  }

  stopListening(): void {
    this.#onTyped = undefined
    this.#detach()
  }

  interruptFor(action: () => void): void {
    this.#detach()
    action()
    this.#attach()
  }

  #attach(): void {
    if (!this.#onTyped || this.#stream) return
    this.#stream = this.control.listen(this.force) ? openTerminal() : undefined
    if (!this.#stream) return this.#retry()
    // A read fails once the terminal is another job's.
    this.#stream.setEncoding('utf8').on('data', this.#onTyped).on('error', this.#retry).on('end', this.#retry)
  }

  readonly #retry = (): void => {
    this.#detach()
    this.#timer = setTimeout(() => this.#attach(), FOREGROUND_CHECK_INTERVAL)
  }

  #detach(): void {
    clearTimeout(this.#timer)
    this.#stream?.destroy()
    this.#stream = undefined
    this.control.stopListening()
  }
}

function openTerminal(): ReadStream | undefined {
  try {
    const fd = openSync('/dev/tty', constants.O_RDONLY | constants.O_NONBLOCK)
    const stream = new (require('node:tty') as typeof import('node:tty')).ReadStream(fd)
    // libuv opens the terminal anew where it can, and then never closes the descriptor that it was given.
    if ((Reflect.get(stream, '_handle') as { fd: number }).fd !== fd) closeSync(fd)
    return stream
  } catch {
    return undefined
  }
}
