// The lines that the runner prints before and after each run.
import { commandPrefix } from '../cli-kit/start-watcher.js'
import { coloured, wantsColour, writeStderr, writeStdout } from '../shared/stdio.js'
import { escapeControls } from '../shared/escaped-text.js'
import type { PendingChanges } from './pending-changes.js'
import type { Outcome } from '../process/process-group.js'
import type { RunSettings } from './settings.js'

const [DIM, RED, GREEN, YELLOW] = [2, 31, 32, 33]
const CLEAR_SCREEN = '\x1b[H\x1b[2J\x1b[3J'
const RESET_TERMINAL = '\x1bc'
/** A command that stops within this many milliseconds was not waited for. */
const NOTICEABLE_WAIT = 100

function describe({ first, count }: PendingChanges): string | undefined {
  return first && `${first.type} '${first.path}'${count > 1 ? ` and ${count - 1} more` : ''}`
}

/** Why the command is being stopped. */
export type Purpose = { next: 'restart'; changes: PendingChanges } | { next: 'exit' | 'wait' | 'timeout' }

/** What Wolf itself prints around the runs. Lines go to stderr. */
export class StatusLines {
  readonly #isColoured: boolean

  /** Since the screen was last cleared. */
  readonly #saidOnce = new Set<string>()
  #trigger = ''
  #startedAt = 0
  #waitTimer: NodeJS.Timeout | undefined

  constructor(private readonly settings: RunSettings) {
    this.#isColoured = settings.colour ?? wantsColour(2)
  }

  clear(): void {
    writeStdout(`${this.settings.resets ? RESET_TERMINAL : ''}${CLEAR_SCREEN}`)
    this.#saidOnce.clear()
  }

  /** `reason` is for a run without changes. */
  started(changes: PendingChanges, reason: string): void {
    this.#trigger = describe(changes) ?? reason
    this.#startedAt = performance.now()
    if (this.settings.announcesRuns) this.info(`${this.#trigger}: running`)
  }

  /** The line comes only if the wait lasts. */
  stopping(signal: string, purpose: () => Purpose): void {
    this.#waitTimer ??= setTimeout(() => {
      const { next } = purpose()
      const kill = `SIGKILL follows in ${this.settings.stopTimeout / 1000} s${next === 'exit' ? ', or on Ctrl-C' : ''}`
      this.info(`waiting for the command to stop on ${signal}${describePurpose(purpose())}; ${kill}`, YELLOW)
    }, NOTICEABLE_WAIT)
  }

  stopped(): void {
    clearTimeout(this.#waitTimer)
    this.#waitTimer = undefined
  }

  /** What triggered the run, and how it ended. `purpose` is why it was stopped, if it was. */
  ended(outcome: Outcome, endedAt: number, purpose: Purpose | undefined): void {
    if ('failure' in outcome) return this.#write(outcome.failure, RED)
    const after = `after ${((endedAt - this.#startedAt) / 1000).toFixed(1)} s`
    if (purpose) {
      const end = purpose.next === 'timeout' ? 'timed out' : 'stopped'
      this.info(
        `${this.#trigger}: ${end} ${after}${purpose.next === 'restart' ? describePurpose(purpose) : ''}`,
        YELLOW,
      )
    } else {
      const end = 'signal' in outcome ? `killed by ${outcome.signal}` : `exited with status ${outcome.status}`
      this.info(`${this.#trigger}: ${end} ${after}`, 'status' in outcome && outcome.status === 0 ? GREEN : RED)
    }
    if (this.settings.bell) writeStdout('\x07')
  }

  /** A line that `--quiet` leaves out. */
  info(text: string, colour = DIM): void {
    if (!this.settings.quiet) this.#write(text, colour)
  }

  /** An answer to a key. */
  answer(text: string): void {
    this.#write(text, YELLOW)
  }

  warn(text: string): void {
    this.#write(`warning: ${text}`, YELLOW)
  }

  /** Whether this is the first time that the screen would show something on the topic. */
  isFirstTime(topic: string): boolean {
    return !this.#saidOnce.has(topic) && this.#saidOnce.add(topic).has(topic)
  }

  #write(text: string, colour: number): void {
    const line = `${commandPrefix()}: ${escapeControls(text)}`
    writeStderr(`${this.#isColoured ? coloured(line, colour) : line}\n`)
  }
}

function describePurpose(purpose: Purpose): string {
  if (purpose.next !== 'restart') return { exit: ', to exit', wait: '', timeout: ', as it has timed out' }[purpose.next]
  const changes = describe(purpose.changes)
  return `, to restart${changes ? ` for ${changes}` : ''}`
}
