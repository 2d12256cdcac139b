import { isTerminal } from '../shared/stdio.js'
import type { Keyboard } from '../process/process-group.js'
import type { RunSettings } from './settings.js'

export type Key = 'rerun' | 'pause' | 'stop' | 'quit' | 'interrupt'

const KEYS: Partial<Record<string, Key>> = {
  '\n': 'rerun',
  '\r': 'rerun',
  r: 'rerun',
  p: 'pause',
  s: 'stop',
  q: 'quit',
  '\x04': 'quit',
  '\x03': 'interrupt',
}

/** The keys of `wolfrun`. */
export class Keys {
  readonly #keyboard: Keyboard | undefined
  #isListening = false

  constructor(
    keyboard: Keyboard | undefined,
    private readonly settings: Pick<RunSettings, 'interactive' | 'isStdinFinished' | 'onBusy'>,
    private readonly onKey: (key: Key) => void,
  ) {
    const isTyped = settings.isStdinFinished || isTerminal(0)
    this.#keyboard = isTyped ? keyboard : undefined
    if (isTyped || !settings.interactive) return
    const quit = (): void => onKey('quit')
    process.stdin.setEncoding('utf8').on('data', this.#onInput).once('end', quit).once('error', quit)
  }

  /** Absent if they cannot be pressed. */
  get help(): string | undefined {
    if (!this.#keyboard) return undefined
    if (this.settings.interactive) return 'Enter runs the command, s stops it, p pauses, q quits'
    if (this.settings.onBusy === 'restart') return 'Ctrl-C quits; add -I to restart with Enter'
    return 'Ctrl-C quits; between runs, Enter runs, p pauses, q quits'
  }

  /** They are not read while the command may be reading the keyboard. */
  follow(isBusy: boolean): void {
    this.#setListening(this.settings.interactive || !isBusy)
  }

  close(): void {
    this.#setListening(false)
  }

  #setListening(isListening: boolean): void {
    if (isListening === this.#isListening) return
    this.#isListening = isListening
    if (isListening) this.#keyboard?.listen(this.#onInput)
    else this.#keyboard?.stopListening()
  }

  readonly #onInput = (text: string): void => {
    const keys = text.split('').map((letter) => KEYS[letter])
    // Anything longer was meant for the command, was pasted, or is the terminal's answer to a question.
    if (!keys.every((key) => key !== undefined)) return
    // The Enter after a letter is habit.
    const letters = keys.filter((_, at) => text[at]!.trim() !== '')
    for (const key of letters.length > 0 ? letters : keys.slice(0, 1)) this.onKey(key)
  }
}
