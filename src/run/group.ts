import { constants } from 'node:os'
import type { Supervisor } from '../binding.js'
import { exact } from '../cli/text.js'
import { native } from '../native.js'

/** A program to run. All is in the raw text of cli/text.ts; an undefined variable is removed. */
export interface Launch {
  words: readonly string[]
  env: Record<string, string | undefined>
  sharesStdin: boolean
  /** The words are a command line for cmd.exe, which has its own rules for quoting. */
  verbatim: boolean
}

export type Exit = { status: number } | { signal: string } | { failure: string }

export interface GroupListener {
  /** The command's first process has ended, or could not be started. */
  exited(exit: Exit, isGroupEmpty: boolean): void
  /** The last of the processes that outlived it has ended. */
  emptied(): void
  /** The terminal has sent the group a signal that was meant for Wolf too. */
  interrupted(signal: NodeJS.Signals): void
}

/** The command and all that it starts, one run at a time. */
export interface Group {
  start(launch: Launch): void
  signal(signal: NodeJS.Signals): void
}

/** Not every end of a grandchild brings a SIGCHLD, so a group that was told to stop is also looked at this often. */
export const STOP_CHECK_INTERVAL = 20

export function makeGroup(listener: GroupListener): Group {
  const { Supervisor } = native()
  if (Supervisor) return new SupervisedGroup(new Supervisor(), listener)
  return new (require('./portable-group.js') as typeof import('./portable-group.js')).PortableGroup(listener)
}

/** A process group that shares the terminal, on Unix. */
class SupervisedGroup implements Group {
  #isLingering = false
  #isSignalled = false
  #timer: NodeJS.Timeout | undefined

  constructor(
    private readonly supervisor: Supervisor,
    private readonly listener: GroupListener,
  ) {
    process.on('SIGCHLD', () => this.#poll()).on('SIGCONT', () => supervisor.resume())
  }

  start({ words, env, sharesStdin }: Launch): void {
    const bytes = (text: string): Buffer => Buffer.from(exact(text))
    const variables = Object.entries(env).map(([name, text]) => ({
      name,
      value: text === undefined ? text : bytes(text),
    }))
    try {
      this.supervisor.start(bytes(words[0] ?? ''), words.slice(1).map(bytes), variables, sharesStdin)
    } catch (error) {
      const failure = (error as Error).message.replace(/ \(os error \d+\)$/, '')
      setImmediate(() => this.listener.exited({ failure }, true))
    }
  }

  signal(signal: NodeJS.Signals): void {
    this.supervisor.signal(constants.signals[signal])
    this.#isSignalled = true
    if (this.#isLingering) this.#keepPolling()
  }

  #keepPolling(): void {
    this.#timer ??= setInterval(() => this.#poll(), STOP_CHECK_INTERVAL)
  }

  #poll(): void {
    const reports = this.supervisor.poll()
    const isEmpty = this.supervisor.isEmpty()
    const hasEmptied = isEmpty && this.#isLingering
    if (isEmpty) {
      clearInterval(this.#timer)
      this.#timer = undefined
      this.#isLingering = this.#isSignalled = false
    }
    // First, so that the end which Ctrl-C caused does not start a queued run.
    for (const report of reports) {
      if (report.type === 'interrupted') this.listener.interrupted(report.signal as NodeJS.Signals)
    }
    const exit = reports.find((report) => report.type !== 'interrupted')
    if (exit) {
      this.#isLingering = !isEmpty
      if (!isEmpty && this.#isSignalled) this.#keepPolling()
      this.listener.exited(exit, isEmpty)
    } else if (hasEmptied) this.listener.emptied()
  }
}
