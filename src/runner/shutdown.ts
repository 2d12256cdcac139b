// What makes Wolf end, and with which status.
import { closeSync, openSync } from 'node:fs'
import { constants } from 'node:os'
import { native } from '../binding/load-addon.js'
import type { Outcome } from '../process/process-group.js'
import { inheritedSettings } from '../process/supervisor.js'

/** An exit status, the signal to die of, or what went wrong. `asked` is an orderly end that was asked for. */
export type ExitReason = number | NodeJS.Signals | Error | 'asked'

/** The status for a run that took too long, as timeout(1) has it. */
export const TIMED_OUT = 124

/**
 * npm forwards a Ctrl-C that we have already had, which must not count as a second one. These are the milliseconds for
 * which a repeat is ignored. It comes later if the terminal signalled only the command, and we passed that on to npm.
 */
const ECHO_TIME = { direct: 50, passedOn: 500 }

export interface SignalListener {
  quit(exitReason: ExitReason): void
  /** Ctrl-C, which hastens an end that has begun. `hasReachedCommand`: the command has had it from the terminal. */
  interrupt(hasReachedCommand: boolean): void
  /** A signal that is meant for the command. */
  forward(signal: NodeJS.Signals): void
}

/** Handles the signals that Wolf receives. `RunSettings` explains `forwardsSignals`. */
export class Signals {
  #echoesUntil = 0

  constructor(
    forwardsSignals: boolean,
    private readonly listener: SignalListener,
  ) {
    const hadTerminal = forwardsSignals && hasTerminal()
    process.on('SIGINT', () => this.#interrupt(false))
    process.on('SIGTERM', () => listener.quit(forwardsSignals ? 'asked' : 'SIGTERM'))
    const outlivesHangup = inheritedSettings().ignoredSignals.includes(constants.signals.SIGHUP)
    process.on('SIGHUP', () => {
      if (outlivesHangup) return forwardsSignals ? listener.forward('SIGHUP') : undefined
      const isReload = forwardsSignals && process.platform !== 'win32' && (!hadTerminal || hasTerminal())
      return isReload ? listener.forward('SIGHUP') : listener.quit('SIGHUP')
    })
    if (process.platform === 'win32') return
    if (!forwardsSignals) process.on('SIGQUIT', () => this.#interrupt(false))
    else for (const name of ['SIGQUIT', 'SIGUSR1', 'SIGUSR2'] as const) process.on(name, () => listener.forward(name))
  }

  /** Ends us when nobody reads what the command prints. */
  watchStdout(): void {
    native().onStdoutClosed?.(() => this.listener.quit(0))
  }

  /** The terminal has sent this to the command alone. */
  receivedByCommand(signal: NodeJS.Signals): void {
    if (signal === 'SIGHUP') this.listener.quit(signal)
    else this.#interrupt(true)
  }

  #interrupt(hasReachedCommand: boolean): void {
    const now = performance.now()
    if (!hasReachedCommand && now < this.#echoesUntil) return
    this.#echoesUntil = now + (hasReachedCommand ? ECHO_TIME.passedOn : ECHO_TIME.direct)
    this.listener.interrupt(hasReachedCommand)
  }
}

function hasTerminal(): boolean {
  try {
    closeSync(openSync('/dev/tty', 'r'))
    return true
  } catch {
    return false
  }
}

/** The status that a shell would give for a run. */
export function statusOf(outcome: Outcome): number {
  if ('failure' in outcome) return 127
  if ('status' in outcome) return outcome.status
  return 128 + (constants.signals[outcome.signal as NodeJS.Signals] ?? Number(outcome.signal.replace(/\D/g, '')))
}
