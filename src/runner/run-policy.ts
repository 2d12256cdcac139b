import type { RunSettings } from './settings.js'

export type Action =
  | { type: 'start' }
  | { type: 'signal'; signal: NodeJS.Signals }
  /** The changes so far are dealt with, and cause no run. */
  | { type: 'forget' }
  | { type: 'exit' }

/** `lingering`: the command has ended, but processes that it started are still in its group. */
type Phase = 'idle' | 'running' | 'lingering' | 'stopping'

/** When to run, signal and kill. It is told what happens and the time, and answers with what to do. */
export class RunPolicy {
  /** When `tick` is to be called, if at all. */
  deadline: number | undefined
  #phase: Phase = 'idle'
  /** Whether the group that is stopping has had the stop signal. */
  #isSignalled = false
  #isRunWanted = false
  #isQuitting = false
  #isHeld = false
  /** A person has asked for the run, so it is not held. */
  #isRunDemanded = false

  constructor(private readonly settings: Pick<RunSettings, 'onBusy' | 'busySignal' | 'stopSignal' | 'stopTimeout'>) {}

  get isStopping(): boolean {
    return this.#phase === 'stopping'
  }

  get isRunning(): boolean {
    return this.#phase === 'running'
  }

  get isRunWanted(): boolean {
    return this.#isRunWanted
  }

  /** Whether a run that is wanted has to wait, as for the end of a burst. */
  hold(now: number, isHeld: boolean): Action[] {
    const isRelease = this.#isHeld && !isHeld
    this.#isHeld = isHeld
    return isRelease && !this.#isQuitting ? this.#proceed(now) : []
  }

  /** Runs the command anew, whatever it is doing. */
  rerun(now: number): Action[] {
    if (this.#isQuitting) return []
    this.#isRunWanted = this.#isRunDemanded = true
    return this.#phase === 'running' ? this.#stop(now) : this.#proceed(now)
  }

  /** Stops the present run, and wants no other for that. */
  halt(now: number): Action[] {
    return this.#phase === 'running' || this.#phase === 'lingering' ? this.#stop(now) : []
  }

  /** There are processes to stop that had not been counted. */
  found(): void {
    if (this.#phase === 'idle') this.#phase = 'lingering'
  }

  change(now: number): Action[] {
    if (this.#isQuitting) return []
    const { onBusy, busySignal } = this.settings
    if (this.#phase === 'running' && onBusy === 'ignore') return [{ type: 'forget' }]
    if (this.#phase === 'running' && onBusy === 'signal')
      return [{ type: 'signal', signal: busySignal }, { type: 'forget' }]
    this.#isRunWanted = true
    return this.#phase === 'running' && onBusy === 'restart' ? this.#stop(now) : this.#proceed(now)
  }

  /** The command's first process has ended, and others remain. */
  exited(now: number): Action[] {
    // A shell's background jobs ignore Ctrl-C, so they still need the stop signal.
    if (this.#phase === 'running' || !this.#isSignalled) this.#phase = 'lingering'
    return this.#proceed(now)
  }

  /** No process is left in the command's group. */
  emptied(now: number): Action[] {
    this.#phase = 'idle'
    this.deadline = undefined
    return this.#proceed(now)
  }

  /** Wolf is to end; if it is told so again, at once. `isInterrupted`: the terminal has signalled the command. */
  quit(now: number, isInterrupted = false): Action[] {
    if (this.#isQuitting) return this.#phase === 'idle' ? [] : this.#kill()
    this.#isQuitting = true
    if (this.#phase !== 'running') return this.#proceed(now)
    const actions = this.#stop(now)
    this.#isSignalled = !isInterrupted
    return isInterrupted ? [] : actions
  }

  tick(now: number): Action[] {
    return this.deadline !== undefined && now >= this.deadline ? this.#kill() : []
  }

  #proceed(now: number): Action[] {
    const isDue = this.#isRunWanted && (this.#isRunDemanded || !this.#isHeld)
    if (!this.#isQuitting && !isDue) return []
    if (this.#phase === 'lingering') return this.#stop(now)
    if (this.#phase !== 'idle') return []
    if (this.#isQuitting) return [{ type: 'exit' }]
    this.#phase = 'running'
    this.#isRunWanted = this.#isRunDemanded = false
    return [{ type: 'start' }]
  }

  #stop(now: number): Action[] {
    this.#isSignalled = true
    this.#phase = 'stopping'
    this.deadline = now + this.settings.stopTimeout
    return [{ type: 'signal', signal: this.settings.stopSignal }]
  }

  #kill(): Action[] {
    this.#isSignalled = true
    this.deadline = undefined
    return [{ type: 'signal', signal: 'SIGKILL' }]
  }
}
