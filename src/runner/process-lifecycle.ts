// Starts, signals and stops the command, as the run policy decides.
import { native, debugLog } from '../binding/load-addon.js'
import type { ChildEnv } from './child-env.js'
import type { Group, GroupListener, Keyboard, Outcome } from '../process/process-group.js'
import type { SpawnOptions } from './spawn-options.js'
import { RunPolicy, type Action } from './run-policy.js'
import type { RunSettings } from './settings.js'
import type { StatusLines } from './status-lines.js'
import type { Purpose } from './status-wording.js'
import { UnixGroup } from '../process/unix-group.js'
import { describeExit } from '../process/supervisor.js'

/** `ending`: the command has ended, and the watcher has yet to report what it changed. */
export type Phase = 'running' | 'ending' | 'lingering' | 'over'

/** `itself`: nobody had told it to stop. */
export type EndedBy = 'itself' | 'timeout' | 'us'

export interface LifecycleListener {
  /** The moment to clear the screen, and to say what is about to run. */
  starting(): void
  /** Resolves once all that the command has changed is known. */
  flush(): Promise<void>
  /** `ago` is in milliseconds. */
  ended(outcome: Outcome, by: EndedBy, ago: number): void
  /** The phase may have changed. */
  progressed(): void
  /** Nothing of the command is left after `quit`. */
  finished(): void
  interrupted(signal: NodeJS.Signals): void
  failed(error: Error): void
}

const now = (): number => performance.now()

function makeGroup({ onBusy, isStdinFinished, interactive }: RunSettings, listener: GroupListener): Group {
  const { JobControl } = native()
  const control = JobControl && new JobControl(isStdinFinished, onBusy !== 'restart')
  if (control) return new UnixGroup(control, listener, interactive)
  return new (require('../process/portable-group.js') as typeof import('../process/portable-group.js')).PortableGroup(
    listener,
  )
}

function describeAction(action: Action, changes: number): string {
  switch (action.type) {
    case 'start':
      return `starting a run (changes since the last: ${changes})`
    case 'signal':
      return `sending ${action.signal} to the command`
    case 'forget':
      return `no run follows, because the command is busy (changes dropped: ${changes})`
    case 'exit':
      return 'exiting'
  }
}

/** The runs of the command: asks the policy when to start and stop, and does that. */
export class ProcessLifecycle {
  phase: Phase = 'over'
  readonly #policy: RunPolicy
  readonly #group: Group
  #killTimer: NodeJS.Timeout | undefined
  #timeoutTimer: NodeJS.Timeout | undefined
  #hasTimedOut = false
  #isQuitting = false
  /** What waits, in order, for the end of the phase `ending`. */
  #turn = Promise.resolve()

  constructor(
    private readonly settings: RunSettings,
    private readonly parts: { childEnv: ChildEnv; spawnOptions: SpawnOptions; status: StatusLines },
    private readonly listener: LifecycleListener,
  ) {
    this.#policy = new RunPolicy(settings)
    this.#group = makeGroup(settings, {
      exited: (outcome, isGroupEmpty) => this.#exited(outcome, isGroupEmpty),
      emptied: () => this.#afterItsChanges(() => this.#conclude(true)),
      interrupted: (signal) => listener.interrupted(signal),
      warned: (warning) => parts.status.warn(warning),
    })
  }

  get keyboard(): Keyboard | undefined {
    return this.#group.keyboard
  }

  get isStopping(): boolean {
    return this.#policy.isStopping
  }

  get isRunWanted(): boolean {
    return this.#policy.isRunWanted
  }

  /** Not while the phase is `ending`, when the policy still takes the command for running. */
  change(): void {
    this.#act(this.#policy.change(now()))
  }

  hold(isHeld: boolean): void {
    this.#act(this.#policy.hold(now(), isHeld))
  }

  rerun(): void {
    this.#onceEnded(() => this.#act(this.#policy.rerun(now())))
  }

  halt(): void {
    this.#onceEnded(() => this.#act(this.#policy.halt(now())))
  }

  forward(signal: NodeJS.Signals): void {
    this.#group.notify(signal)
  }

  /** Stops the command for good; the second time, at once. `isInterrupted`: the terminal has signalled it. */
  quit(isInterrupted: boolean): void {
    this.#isQuitting = true
    this.#group.includeDaemons()
    if (this.#group.hasProcesses()) this.#policy.found()
    const actions = this.#policy.quit(now(), isInterrupted)
    if (isInterrupted && this.#policy.isStopping) this.parts.status.stopping('SIGINT', () => this.#purpose())
    this.#act(actions)
  }

  close(): void {
    this.#group.close()
  }

  #purpose(): Purpose {
    if (this.#isQuitting) return { next: 'exit' }
    if (this.#hasTimedOut) return { next: 'timeout' }
    return this.#policy.isRunWanted ? { next: 'restart', changes: this.parts.childEnv.changes } : { next: 'wait' }
  }

  #exited(outcome: Outcome, isGroupEmpty: boolean): void {
    const { status, spawnOptions } = this.parts
    const [endedAt, wasStopped] = [now(), this.#policy.isStopping]
    debugLog()?.write(
      'failure' in outcome ? `the run could not start: ${outcome.failure}` : `the run ${describeExit(outcome)}`,
    )
    clearTimeout(this.#timeoutTimer)
    this.phase = 'ending'
    if (isGroupEmpty) status.stopped()
    this.#afterItsChanges(() => {
      const reported = 'failure' in outcome ? { failure: spawnOptions.explain(outcome.failure) } : outcome
      status.ended(reported, endedAt, wasStopped ? this.#purpose() : undefined)
      this.listener.ended(outcome, this.#hasTimedOut ? 'timeout' : wasStopped ? 'us' : 'itself', now() - endedAt)
      this.#conclude(isGroupEmpty)
    })
  }

  #conclude(isGroupEmpty: boolean): void {
    this.phase = isGroupEmpty ? 'over' : 'lingering'
    if (isGroupEmpty) this.parts.status.stopped()
    this.#hasTimedOut &&= !isGroupEmpty
    // A daemon may have been recalled since.
    const isEmpty = isGroupEmpty && !this.#group.hasProcesses()
    this.#act(isEmpty ? this.#policy.emptied(now()) : this.#policy.exited(now()))
    this.listener.progressed()
  }

  #afterItsChanges(proceed: () => void): void {
    this.#inTurn(() => (this.#isQuitting ? undefined : this.listener.flush()))
    this.#inTurn(proceed)
  }

  #onceEnded(step: () => void): void {
    if (this.phase === 'ending') this.#inTurn(step)
    else step()
  }

  #inTurn(step: () => void | Promise<void>): void {
    this.#turn = this.#turn.then(step).catch((error: Error) => this.listener.failed(error))
  }

  #act(actions: Action[]): void {
    if (actions.length === 0 && this.#policy.deadline === undefined) return clearTimeout(this.#killTimer)
    try {
      actions.forEach((action) => this.#perform(action))
    } catch (error) {
      this.listener.failed(error as Error)
    }
    clearTimeout(this.#killTimer)
    const { deadline } = this.#policy
    if (deadline !== undefined) this.#killTimer = setTimeout(() => this.#tick(), deadline - now())
    if (actions.length > 0) this.listener.progressed()
  }

  #tick(): void {
    const actions = this.#policy.tick(now())
    const { stopTimeout, quiet } = this.settings
    if (actions.length > 0 && !quiet && stopTimeout > 0 && this.#group.hasProcesses()) {
      this.parts.status.warn(`the command did not stop within ${stopTimeout / 1000} s, so it is killed.`)
    }
    this.#act(actions)
  }

  #perform(action: Action): void {
    debugLog()?.write(describeAction(action, this.parts.childEnv.changes.count))

    switch (action.type) {
      case 'start':
        return this.#start()
      case 'signal':
        if (!this.#policy.isStopping) return this.#group.notify(action.signal)
        this.#group.stop(action.signal)
        return this.parts.status.stopping(action.signal, () => this.#purpose())
      case 'forget':
        return this.parts.childEnv.forget()
      case 'exit':
        return this.listener.finished()
    }
  }

  #start(): void {
    const { childEnv, spawnOptions } = this.parts
    this.phase = 'running'
    let isStarted = false
    try {
      this.listener.starting()
      childEnv.handOver(spawnOptions.cwd, (input) => {
        this.#group.start(spawnOptions.runFor(input))
        isStarted = true
      })
    } finally {
      // Or the policy would wait for it without end.
      if (!isStarted) this.#inTurn(() => this.#conclude(true))
    }
    const { timeout } = this.settings
    if (timeout !== undefined) this.#timeoutTimer = setTimeout(() => this.#timeOut(), timeout)
  }

  #timeOut(): void {
    if (!this.#policy.isRunning) return
    this.#hasTimedOut = true
    this.#act(this.#policy.halt(now()))
  }
}
