import { constants } from 'node:os'
import type { JobControl } from '../binding/addon.js'
import { isTerminal } from '../shared/stdio.js'
import { STOP_CHECK_INTERVAL, type Group, type GroupListener, type Run } from './process-group.js'
import { exitOf, nameOfSignal, nativeLaunch, withErrorCode } from './launch.js'
import { UnixKeyboard } from './unix-keyboard.js'

const NEEDS_TERMINAL =
  'the command is waiting for the terminal, which it cannot have in a pipeline, with -I, or while another command has it. Run it alone, or tell it not to ask.'

/** A process group that shares the terminal. */
export class UnixGroup implements Group {
  readonly keyboard: UnixKeyboard | undefined
  #isRunning = false
  #isLingering = false
  #isStopping = false
  #timer: NodeJS.Timeout | undefined

  constructor(
    private readonly control: JobControl,
    private readonly listener: GroupListener,
    isInteractive: boolean,
  ) {
    this.keyboard = control.hasKeyboard(isInteractive) ? new UnixKeyboard(control, isInteractive) : undefined
    process.on('SIGCHLD', () => this.#poll())
    // The terminal may be another job's afterwards.
    const aside = (action: () => void) => (): void => (this.keyboard ? this.keyboard.interruptFor(action) : action())
    process.on(
      'SIGTSTP',
      aside(() => control.suspend()),
    )
    process.on(
      'SIGCONT',
      aside(() => control.resume()),
    )
  }

  start({ words, env, cwd, stdin, keepsTerminal }: Run): void {
    const readsTerminal = stdin === 'terminal' || (stdin === 'shared' && isTerminal(0))
    const input = stdin === 'shared' ? 0 : typeof stdin === 'number' ? stdin : null
    const use = keepsTerminal ? 'none' : readsTerminal ? 'terminal' : 'other'
    try {
      withErrorCode(() => this.control.start(nativeLaunch({ words, env, cwd, stdio: [input, 1, 2] }), use))
      this.#isRunning = true
    } catch (error) {
      setImmediate(() => this.listener.exited({ failure: (error as Error).message }, true))
    }
  }

  notify(signal: NodeJS.Signals): void {
    this.control.notify(constants.signals[signal])
  }

  stop(signal: NodeJS.Signals): void {
    this.control.stop(constants.signals[signal])
    this.#isStopping = this.#isRunning || this.#isLingering
    if (this.#isLingering) this.#keepPolling()
  }

  hasProcesses(): boolean {
    return !this.control.isEmpty()
  }

  includeDaemons(): void {
    this.control.includeDaemons()
    this.#isLingering ||= !this.#isRunning && !this.control.isEmpty()
  }

  close(): void {
    this.control.close()
  }

  #keepPolling(): void {
    this.#timer ??= setInterval(() => this.#poll(), STOP_CHECK_INTERVAL)
  }

  #poll(): void {
    const reports = this.control.poll()
    // First, so that the end which Ctrl-C caused does not start a queued run.
    for (const report of reports) {
      if (report.type === 'interrupted') this.listener.interrupted(nameOfSignal(report.signal) as NodeJS.Signals)
      if (report.type === 'needsTerminal') this.listener.warned(NEEDS_TERMINAL)
    }
    const isEmpty = this.control.isEmpty()
    const hasEmptied = isEmpty && this.#isLingering
    if (isEmpty) {
      clearInterval(this.#timer)
      this.#timer = undefined
      this.#isLingering = this.#isStopping = false
    }
    const end = reports.find((report) => report.type === 'ended')
    if (end) {
      this.#isRunning = false
      this.#isLingering = !isEmpty
      if (this.#isStopping) this.#keepPolling()
      this.listener.exited(exitOf(end.exit), isEmpty)
    } else if (hasEmptied) this.listener.emptied()
  }
}
