// Prints the runner's own lines before and after each run.
import { native } from '../binding/load-addon.js'
import { commandPrefix } from '../cli-kit/start-watcher.js'
import { coloured, wantsColour, writeStderr, writeStdout } from '../shared/stdio.js'
import { escapeControls } from '../shared/escaped-text.js'
import { PendingChanges } from './pending-changes.js'
import type { Outcome } from '../process/process-group.js'
import type { RunSettings } from './settings.js'
import { LONG_WORDING, SHORT_WORDING, type Cause, type Purpose, type Wording } from './status-wording.js'

const [DIM, RED, GREEN, YELLOW, CYAN] = [2, 31, 32, 33, 36]
const CLEAR_SCREEN = '\x1b[H\x1b[2J\x1b[3J'
const RESET_TERMINAL = '\x1bc'
/** A command that stops within this many milliseconds was not waited for. */
const NOTICEABLE_WAIT = 100

/** Lines go to stderr. */
export class StatusLines {
  readonly #isColoured: boolean
  readonly #wording: Wording
  /** Since the screen was last cleared. */
  readonly #saidOnce = new Set<string>()
  #cause: Cause = { changes: new PendingChanges(), reason: 'start', isAnnounced: false }
  #isRestartAnnounced = false
  #isIntroduced = false
  #startedAt = 0
  #waitTimer: NodeJS.Timeout | undefined

  constructor(private readonly settings: RunSettings) {
    this.#isColoured = settings.colour ?? wantsColour(2)
    this.#wording = settings.shortLines ? SHORT_WORDING : LONG_WORDING
  }

  clear(): void {
    writeStdout(`${this.settings.resets ? RESET_TERMINAL : ''}${CLEAR_SCREEN}`)
    this.#saidOnce.clear()
    this.#isRestartAnnounced = false
  }

  /** Shows the command, what is watched and the keys, the first time that it is called. */
  introduce(keys: string | undefined): void {
    const { shortLines, command } = this.settings
    if (!shortLines || this.#isIntroduced) return
    this.#isIntroduced = true
    this.info(`command:  ${command}`, CYAN)
    this.info(`watching: ${shortLines.watched}`, CYAN)
    this.info(`keys:     ${keys ?? 'Ctrl-C quits'}`, CYAN)
  }

  started(changes: PendingChanges, reason: Cause['reason']): void {
    this.#cause = { changes, reason, isAnnounced: this.#isRestartAnnounced }
    this.#isRestartAnnounced = false
    this.#startedAt = performance.now()
    if (this.settings.announcesRuns)
      this.info(this.#wording.started(this.#cause), this.settings.shortLines ? CYAN : DIM)
  }

  /** The line about the wait comes only if that lasts. */
  stopping(signal: string, purpose: () => Purpose): void {
    const now = purpose()
    if (now.next === 'restart' && !this.#isRestartAnnounced) this.info(this.#wording.restarting(now.changes), CYAN)
    this.#isRestartAnnounced = now.next === 'restart'
    this.#waitTimer ??= setTimeout(() => {
      const orKey = purpose().next === 'exit' ? ', or on Ctrl-C' : ''
      const kill = `SIGKILL follows in ${this.settings.stopTimeout / 1000} s${orKey}`
      this.info(`${this.#wording.slowStop(signal, purpose())}; ${kill}`, YELLOW)
    }, NOTICEABLE_WAIT)
  }

  stopped(): void {
    clearTimeout(this.#waitTimer)
    this.#waitTimer = undefined
  }

  /** `purpose` is why the run was stopped, if it was. */
  ended(outcome: Outcome, endedAt: number, purpose: Purpose | undefined): void {
    if ('failure' in outcome) return this.#write(outcome.failure, RED)
    const seconds = `${((endedAt - this.#startedAt) / 1000).toFixed(1)} s`
    const colour = 'status' in outcome && outcome.status === 0 ? GREEN : RED
    this.info(this.#wording.ended(this.#cause, outcome, seconds, purpose), purpose ? YELLOW : colour)
    if (this.settings.bell) writeStdout('\x07')
  }

  /** A line that `--quiet` leaves out. */
  info(text: string | undefined, colour = DIM): void {
    if (text !== undefined && !this.settings.quiet) this.#write(text, colour)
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
    const line = `${this.#wording.prefix(commandPrefix())} ${escapeControls(text)}`
    writeStderr(`${this.settings.shortLines ? toFreshLine() : ''}${this.#isColoured ? coloured(line, colour) : line}\n`)
  }
}

/** A full row of spaces wraps only if the command has left the cursor in the middle of a line. */
function toFreshLine(): string {
  const columns = process.env.TERM === 'dumb' ? undefined : native().stderrColumns?.()
  return columns ? `${' '.repeat(columns)}\r\x1b[K` : ''
}
