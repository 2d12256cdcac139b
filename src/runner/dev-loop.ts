// The main loop of `wolfrun` and `wolf --run`.
import { abandonScan, hasWarned, onStdinClosed, dropEvent } from '../cli-kit/start-watcher.js'
import type { Settings } from '../cli-kit/settings.js'
import type { InternalWatcher } from '../api/options.js'
import type { WatchEvent } from '../api/types.js'
import type { ChildEnv } from './child-env.js'
import { Signals, statusOf, TIMED_OUT, type ExitReason } from './shutdown.js'
import { Batcher } from './batcher.js'
import type { Outcome } from '../process/process-group.js'
import { Keys, type Key } from './keys.js'
import { SpawnOptions } from './spawn-options.js'
import { describeLoop, describeOutput } from './loop-warning.js'
import { LoopDetector } from './loop-detector.js'
import { ProcessLifecycle, type EndedBy } from './process-lifecycle.js'
import type { RunSettings } from './settings.js'
import { StatusLines } from './status-lines.js'
import { debugLog } from '../binding/load-addon.js'

export interface RunWatcher {
  watcher: InternalWatcher
  ready: Promise<void>
  accepts(event: WatchEvent): boolean
}

/** Decides what changes, keys and signals mean for the runs. */
export class DevLoop {
  readonly #status: StatusLines
  readonly #loops = new LoopDetector()
  readonly #spawnOptions: SpawnOptions
  readonly #batcher: Batcher
  readonly #signals: Signals
  readonly #lifecycle: ProcessLifecycle
  readonly #keys: Keys | undefined
  #isReady = false
  #isPaused = false
  /** A burst has ended, and the lifecycle has not been notified yet. */
  #isChangeDue = false
  #isDelayed = false
  /** Changes have gone to a run that has not ended by itself. */
  #isWorkUnfinished = false
  /** Absent until a run has ended. One that we stopped leaves the status as it was. */
  #last: { status: number; by: EndedBy } | undefined
  #exitReason: ExitReason | undefined
  #onFinished: () => void = () => {}

  constructor(
    private readonly settings: Settings,
    private readonly options: RunSettings,
    private readonly childEnv: ChildEnv,
    private readonly watching: RunWatcher,
  ) {
    this.#status = new StatusLines(options)
    this.#spawnOptions = new SpawnOptions(options, settings.stdinQuit ?? false)
    this.#batcher = new Batcher(watching.watcher, settings.watch.debounce ?? 0, {
      changed: (batch) => this.#changed(batch),
      settled: () => this.#settled(),
      failed: (error) => this.#quit(error),
    })
    this.#signals = new Signals(options.forwardsSignals, {
      quit: (exitReason) => this.#quit(exitReason),
      interrupt: (hasReachedCommand) => this.#interrupt(hasReachedCommand),
      forward: (signal) => this.#lifecycle.forward(signal),
    })
    const parts = { childEnv, spawnOptions: this.#spawnOptions, status: this.#status }
    this.#lifecycle = new ProcessLifecycle(options, parts, {
      starting: () => this.#starting(),
      flush: () => this.#batcher.flush(),
      ended: (outcome, by, ago) => this.#ended(outcome, by, ago),
      progressed: () => this.#update(),
      finished: () => this.#onFinished(),
      interrupted: (signal) => this.#signals.receivedByCommand(signal),
      failed: (error) => this.#quit(error),
    })
    this.#keys = options.hasKeys ? new Keys(this.#lifecycle.keyboard, options, (key) => this.#onKey(key)) : undefined
  }

  async run(): Promise<Exclude<ExitReason, 'asked'>> {
    const finished = new Promise<void>((resolve) => (this.#onFinished = resolve))
    if (this.settings.stdinQuit && !this.#keys) onStdinClosed(() => this.#quit('asked'))
    this.#begin().catch((error: Error) => this.#quit(error))
    await finished
    this.#keys?.close()
    this.#lifecycle.close()
    await (this.#isReady ? this.#batcher.close() : abandonScan(this.watching.watcher))
    if (this.#exitReason !== 'asked') return this.#exitReason ?? 0
    return this.options.exitsWithLastStatus ? (this.#last?.status ?? 0) : 0
  }

  async #begin(): Promise<void> {
    await this.watching.ready
    if (this.#exitReason !== undefined) return
    this.#isReady = true
    this.#signals.watchStdout()
    this.#batcher.begin()
    if (this.options.postpone) {
      this.#status.introduce(this.#keys?.help)
      this.#status.info('waiting for a change')
      return this.#update()
    }
    // The first run is also for what changed while we were away.
    this.#isDelayed = true
    if (this.settings.watch.state !== undefined) await this.#batcher.flush()
    this.#afterDelay(() => this.#lifecycle.rerun())
  }

  #changed(batch: WatchEvent[]): void {
    const { phase, isStopping } = this.#lifecycle
    const { onBusy } = this.options
    const isRunning = phase === 'running' || phase === 'ending'
    const isDuring = (event: WatchEvent): boolean => isRunning || this.#loops.isLateOutput(event)
    const drops = onBusy === 'ignore' && !isStopping
    const events = batch.filter((event) => {
      if (!this.watching.accepts(event)) return false
      if (drops && isDuring(event)) return dropEvent(event, `it came during a run, with ${this.options.dropFlags}`)
      debugLog()?.write(
        `accepted ${event.type} '${event.path}': the last run is ${phase}${this.#isPaused ? ', and runs are paused' : ''}`,
      )
      return true
    })
    if (events.length > 0) {
      const isServer = phase === 'lingering' || (onBusy !== 'queue' && (phase === 'running' || isStopping))
      this.#loops.noteDuring(phase === 'lingering' ? events : events.filter(isDuring), isServer)
      this.#loops.noteBetween(events.filter((event) => !isDuring(event)))
      const { changes } = this.childEnv
      if (changes.count === 0) changes.since = this.#batcher.taken - batch.length
      changes.isOwnOutput &&= events.every((event) => isDuring(event) && !this.#loops.isEdited(event))
      this.childEnv.add(events)
      this.#batcher.note(events)
    }
    this.#update()
  }

  #settled(): void {
    const callForRun = (): void => void (this.#isChangeDue = true)
    // A run that is waiting has had its delay.
    if (this.#lifecycle.isRunWanted) callForRun()
    else if (!this.#isDelayed && this.childEnv.changes.count > 0) this.#afterDelay(callForRun)
    this.#update()
  }

  #afterDelay(proceed: () => void): void {
    const finish = (): void => {
      this.#isDelayed = false
      proceed()
      this.#update()
    }
    const { delay } = this.options
    this.#isDelayed = true
    if (delay === 0) finish()
    else setTimeout(finish, delay)
  }

  /** Brings everything in line with what has happened. */
  #update(): void {
    const { changes } = this.childEnv
    if (!this.#isWorkUnfinished) this.#batcher.acknowledge(changes.count > 0 ? changes.since : this.#batcher.taken)
    if (this.#exitReason !== undefined) return
    if (this.#isChangeDue && !this.#isPaused && this.#lifecycle.phase !== 'ending') {
      this.#isChangeDue = false
      if (changes.count > 0) this.#lifecycle.change()
    }
    this.#lifecycle.hold(this.#isPaused || this.#batcher.isInBurst || this.#isDelayed)
    const { phase, isStopping } = this.#lifecycle
    this.#keys?.follow(phase === 'running' || phase === 'ending' || isStopping)
  }

  #starting(): void {
    const { changes } = this.childEnv
    const { clear, onBusy } = this.options
    const isEcho = changes.count > 0 && changes.isOwnOutput && this.#last?.by === 'itself'
    // The screen holds what is still to be read: the warnings of the last run, or ours.
    if (clear && !isEcho && (this.#last || !hasWarned())) this.#status.clear()
    this.#status.introduce(this.#keys?.help)
    this.#explainRepeat(isEcho ? changes.first : undefined)
    this.#status.started(changes, this.#last ? 'again' : 'start')
    // A command that is to be restarted or signalled never ends, so it has dealt with a change once it has started.
    this.#isWorkUnfinished ||= changes.count > 0 && (onBusy === 'queue' || onBusy === 'ignore')
    this.#keys?.follow(true)
  }

  /** `output` is a change that the last run may have made itself. */
  #explainRepeat(output: WatchEvent | undefined): void {
    const { dropFlags, globsStartAtWorkdir, shortLines } = this.options
    const context = {
      named: this.settings.paths,
      globBase: globsStartAtWorkdir ? this.#spawnOptions.cwd : undefined,
      dropFlags,
      hasIfChanged: !!this.settings.watch.ifChanged,
    }
    const loop = this.#loops.started(Date.now())
    if (loop && this.#status.isFirstTime(loop.isNewName ? 'loop' : `loop ${loop.event.path}`)) {
      this.#status.warn(describeLoop(loop, context))
    } else if (output && shortLines && this.#status.isFirstTime(`output ${output.path}`)) {
      this.#status.info(describeOutput(output, context))
    }
  }

  #ended(outcome: Outcome, by: EndedBy, ago: number): void {
    this.#loops.ended(Date.now() - ago)
    const reported = 'status' in outcome ? outcome.status : 0
    this.#last = { status: by === 'us' ? (this.#last?.status ?? 0) : reported, by }
    if (by === 'us') return
    this.#isWorkUnfinished &&= by === 'timeout'
    this.#update()
    const status = by === 'timeout' ? TIMED_OUT : statusOf(outcome)
    const { exitAfter } = this.options
    if (exitAfter === 'any' || (exitAfter === 'failure' && status !== 0)) this.#quit(status)
  }

  #onKey(key: Key): void {
    switch (key) {
      case 'rerun':
        return this.#isReady ? this.#lifecycle.rerun() : undefined
      case 'stop':
        return this.#lifecycle.halt()
      case 'quit':
        return this.#quit('asked')
      case 'interrupt':
        return this.#interrupt(false)
      case 'pause':
        this.#isPaused = !this.#isPaused
        this.#status.answer(this.#isPaused ? 'paused: changes wait until you press p again' : 'watching again')
        return this.#update()
    }
  }

  #quit(exitReason: ExitReason): void {
    // Only a second Ctrl-C is impatience: a closing terminal sends SIGHUP several times.
    if (this.#exitReason !== undefined) return
    this.#exitReason = exitReason
    this.#lifecycle.quit(false)
  }

  #interrupt(hasReachedCommand: boolean): void {
    this.#exitReason ??= 'asked'
    this.#lifecycle.quit(hasReachedCommand)
  }
}
