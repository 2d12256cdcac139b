// The interface to a command and all the processes that it starts.
import type { Exit } from './launch.js'

/** One run of the command. All is in the escaped text of shared/escaped-text.ts; an undefined variable is removed. */
export interface Run {
  words: readonly string[]
  cwd?: string | undefined
  env: Record<string, string | undefined>
  /** The words are a command line for cmd.exe, which has its own rules for quoting. */
  verbatim: boolean
  /** Ours, the terminal though ours is not that, nothing, or an open file. */
  stdin: 'shared' | 'terminal' | 'none' | number
  /** We read the terminal while it runs, so it cannot. */
  keepsTerminal: boolean
}

export type Outcome = Exit | { failure: string }

export interface GroupListener {
  /** The command's first process has ended, or could not be started. */
  exited(outcome: Outcome, isGroupEmpty: boolean): void
  /** The last of the processes that outlived it has ended. */
  emptied(): void
  /** The terminal has sent the group a signal that was meant for Wolf too. */
  interrupted(signal: NodeJS.Signals): void
  /** The command is stuck, or cannot be stopped. */
  warned(warning: string): void
}

/** The terminal, as a source of single keys. */
export interface Keyboard {
  /** Hands over what is typed from now on, whenever the terminal is ours. */
  listen(onTyped: (text: string) => void): void
  stopListening(): void
}

/** The command and all that it starts, one run at a time. */
export interface Group {
  /** Absent if there is no terminal that could be ours. */
  readonly keyboard?: Keyboard | undefined
  start(run: Run): void
  /** Signals a command that is expected to carry on. */
  notify(signal: NodeJS.Signals): void
  /** Signals all of its processes, to end them. */
  stop(signal: NodeJS.Signals): void
  hasProcesses(): boolean
  /** From now on, the daemons that earlier runs left count among its processes. */
  includeDaemons(): void
  close(): void
}

/** Not every end of a grandchild brings a SIGCHLD, so a group that was told to stop is also looked at this often. */
export const STOP_CHECK_INTERVAL = 20
