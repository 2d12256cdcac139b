// Starts background jobs through the addon, and reports how each ends.
import { constants } from 'node:os'
import type { NativeInherited, Supervisor as NativeSupervisor } from '../binding/addon.js'
import { WolfError } from '../api/errors.js'
import { native } from '../binding/load-addon.js'
import { exitOf, nativeLaunch, withErrorCode, type Exit, type Launch } from './launch.js'

export type { Exit, Launch }

/** The limits and ignored signals that a job starts with. */
export type Inherited = NativeInherited

export interface Job {
  pid: number
  /** Resolves when its first process has ended. What that leaves running is left alone. */
  exited: Promise<Exit>
  /** Signals its whole group, until it has exited. */
  signal(signal: NodeJS.Signals): void
}

/** What this process was started with. It is read from the parent, so ask early. */
export function inheritedSettings(): Inherited {
  return native().inheritedSettings?.() ?? { ignoredSignals: [] }
}

export function describeExit(exit: Exit): string {
  return 'signal' in exit ? `was killed by ${exit.signal}` : `exited with status ${exit.status}`
}

/** Runs any number of jobs on Unix, each in a session of its own. A running job keeps the process alive. */
export class Supervisor {
  readonly #native: NativeSupervisor
  readonly #running = new Map<number, (exit: Exit) => void>()
  /** A listener for a signal does not keep Node alive. */
  readonly #keepAlive = setInterval(() => {}, 2 ** 30).unref()

  constructor(given: Inherited = inheritedSettings()) {
    const { Supervisor } = native()
    if (!Supervisor) throw new WolfError('WOLF_UNSUPPORTED', 'Jobs need the addon for Unix', 'Install it or build it.')
    this.#native = new Supervisor(given)
    process.on('SIGCHLD', () => this.#reap())
  }

  /** Throws an error with the system's `code` if the program cannot be started. */
  start(launch: Launch): Job {
    const pid = withErrorCode(() => this.#native.start(nativeLaunch(launch)))
    let isRunning = true
    const exited = new Promise<Exit>((resolve) => {
      this.#running.set(pid, (exit) => {
        isRunning = false
        resolve(exit)
      })
    })
    this.#keepAlive.ref()
    const signal = (name: NodeJS.Signals): void => {
      if (isRunning) withErrorCode(() => this.#native.signal(pid, constants.signals[name]))
    }
    return { pid, exited, signal }
  }

  #reap(): void {
    for (const { pid, exit } of this.#native.reap()) {
      this.#running.get(pid)?.(exitOf(exit))
      this.#running.delete(pid)
    }
    if (this.#running.size === 0) this.#keepAlive.unref()
  }
}
