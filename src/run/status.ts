import { coloured, wantsColour, writeStderr } from '../cli/stdio.js'
import { escapeControls } from '../cli/text.js'
import type { Changes } from './changes.js'
import type { Outcome as Exit } from './group.js'
import type { RunSettings } from './settings.js'

const [RED, GREEN, YELLOW] = [31, 32, 33]

function describe({ first, count }: Changes): string | undefined {
  return first && `${first.type} '${first.path}'${count > 1 ? ` and ${count - 1} more` : ''}`
}

/** The lines that `--run` prints on stderr. */
export class Status {
  readonly #isColoured = wantsColour(2)
  #trigger = ''
  #startedAt = 0

  constructor(private readonly settings: RunSettings) {}

  started(changes: Changes): void {
    this.#trigger = describe(changes) ?? 'start'
    this.#startedAt = Date.now()
  }

  /** One line for each run: what triggered it, and how it ended. `next` is what a restart is for. */
  ended(exit: Exit, program: string, wasStopped: boolean, next?: Changes): void {
    if ('failure' in exit) return this.#say(`cannot run '${program}': ${exit.failure}. Check its name and PATH.`, RED)
    if (this.settings.quiet) return
    const seconds = ((Date.now() - this.#startedAt) / 1000).toFixed(1)
    const end = 'signal' in exit ? `killed by ${exit.signal}` : `exited with status ${exit.status}`
    const colour = wasStopped ? YELLOW : 'status' in exit && exit.status === 0 ? GREEN : RED
    const reason = wasStopped && next ? `, to restart for ${describe(next)}` : ''
    this.#say(`${this.#trigger}: ${wasStopped ? 'stopped' : end} after ${seconds} s${reason}`, colour)
  }

  warn(text: string): void {
    this.#say(`warning: ${text}`, YELLOW)
  }

  #say(text: string, colour: number): void {
    const line = `wolf: ${escapeControls(text)}`
    writeStderr(`${this.#isColoured ? coloured(line, colour) : line}\n`)
  }
}
