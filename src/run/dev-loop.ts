import { abandonScan, hasWarned, onStdinClosed } from '../command/session.js'
import type { Settings } from '../command/settings.js'
import type { InternalWatcher } from '../options.js'
import type { WatchEvent } from '../types.js'
import type { Briefing } from './briefing.js'
import { Signals, statusOf, TIMED_OUT, type Ending } from './endings.js'
import { Feed } from './feed.js'
import type { Outcome } from './group.js'
import { Keys, type Key } from './keys.js'
import { Launcher } from './launcher.js'
import { describeLoop } from './loop-advice.js'
import { LoopDetector } from './loops.js'
import { Runs, type EndedBy } from './runs.js'
import type { RunSettings } from './settings.js'
import { Status } from './status.js'

export interface Watching {
  watcher: InternalWatcher
  ready: Promise<void>
  accepts(event: WatchEvent): boolean
}

/** Decides what changes, keys and signals mean for the runs. */
export class DevLoop {
  readonly #status: Status
  readonly #loops = new LoopDetector()
  readonly #launcher: Launcher
  readonly #feed: Feed
  readonly #signals: Signals
  readonly #runs: Runs
  readonly #keys: Keys | undefined
  #isReady = false
  #isPaused = false
  /** A burst is over, and the runs have yet to hear of it. */
  #isChangeDue = false
  #isDelayed = false
  /** Changes have gone to a run that has not ended by itself. */
  #isWorkUnfinished = false
  /** Absent until a run has ended. One that we stopped leaves the status as it was. */
  #last: { status: number; by: EndedBy } | undefined
  #ending: Ending | undefined
  #onFinished: () => void = () => {}

  constructor(
    private readonly settings: Settings,
    private readonly options: RunSettings,
    private readonly briefing: Briefing,
    private readonly watching: Watching,
  ) {
    const { extras } = options
    this.#status = new Status(options)
    this.#launcher = new Launcher(options, settings.stdinQuit ?? false)
    this.#feed = new Feed(watching.watcher, settings.watch.debounce ?? 0, {
      changed: (batch) => this.#changed(batch),
      settled: () => this.#settled(),
      failed: (error) => this.#quit(error),
    })
    this.#signals = new Signals(extras !== undefined, {
      quit: (ending) => this.#quit(ending),
      interrupt: (hasReachedCommand) => this.#interrupt(hasReachedCommand),
      forward: (signal) => this.#runs.forward(signal),
    })
    const parts = { briefing, launcher: this.#launcher, status: this.#status }
    this.#runs = new Runs(options, parts, {
      starting: () => this.#starting(),
      flush: () => this.#feed.flush(),
      ended: (outcome, by, ago) => this.#ended(outcome, by, ago),
      progressed: () => this.#update(),
      finished: () => this.#onFinished(),
      interrupted: (signal) => this.#signals.heardByCommand(signal),
      failed: (error) => this.#quit(error),
    })
    const hasKeys = extras && (extras.interactive || !settings.stdinQuit)
    this.#keys = hasKeys ? new Keys(this.#runs.keyboard, extras, (key) => this.#obey(key)) : undefined
  }

  async run(): Promise<Exclude<Ending, 'asked'>> {
    const finished = new Promise<void>((resolve) => (this.#onFinished = resolve))
    if (this.settings.stdinQuit && !this.#keys) onStdinClosed(() => this.#quit('asked'))
    this.#begin().catch((error: Error) => this.#quit(error))
    await finished
    this.#keys?.close()
    this.#runs.close()
    await (this.#isReady ? this.#feed.close() : abandonScan(this.watching.watcher))
    // watchexec ends with the status of the last run.
    return this.#ending === 'asked' ? ((this.options.extras && this.#last?.status) ?? 0) : (this.#ending ?? 0)
  }

  async #begin(): Promise<void> {
    await this.watching.ready
    if (this.#ending !== undefined) return
    this.#isReady = true
    this.#signals.watchStdout()
    this.#feed.begin()
    if (this.options.postpone) {
      this.#status.tell('waiting for a change')
      return this.#update()
    }
    // The first run is also for what changed while we were away.
    this.#isDelayed = true
    if (this.settings.watch.state !== undefined) await this.#feed.flush()
    this.#afterDelay(() => this.#runs.rerun())
  }

  #changed(batch: WatchEvent[]): void {
    const { phase, isStopping } = this.#runs
    const { onBusy } = this.options
    const isRunning = phase === 'running' || phase === 'ending'
    const isDuring = (event: WatchEvent): boolean => isRunning || this.#loops.isLateOutput(event)
    const drops = onBusy === 'ignore' && !isStopping
    const events = batch.filter((event) => this.watching.accepts(event) && !(drops && isDuring(event)))
    if (events.length > 0) {
      const isServer = phase === 'lingering' || (onBusy !== 'queue' && (phase === 'running' || isStopping))
      this.#loops.noteDuring(phase === 'lingering' ? events : events.filter(isDuring), isServer)
      this.#loops.noteBetween(events.filter((event) => !isDuring(event)))
      const { changes } = this.briefing
      if (changes.count === 0) changes.since = this.#feed.taken - batch.length
      changes.isOwnOutput &&= events.every((event) => isDuring(event) && !this.#loops.isEdited(event))
      this.briefing.add(events)
      this.#feed.note(events)
    }
    this.#update()
  }

  #settled(): void {
    const callForRun = (): void => void (this.#isChangeDue = true)
    // A run that is waiting has had its delay.
    if (this.#runs.isRunWanted) callForRun()
    else if (!this.#isDelayed && this.briefing.changes.count > 0) this.#afterDelay(callForRun)
    this.#update()
  }

  #afterDelay(proceed: () => void): void {
    const finish = (): void => {
      this.#isDelayed = false
      proceed()
      this.#update()
    }
    const delay = this.options.extras?.delay ?? 0
    this.#isDelayed = true
    if (delay === 0) finish()
    else setTimeout(finish, delay)
  }

  /** Brings everything in line with what has happened. */
  #update(): void {
    const { changes } = this.briefing
    if (!this.#isWorkUnfinished) this.#feed.acknowledge(changes.count > 0 ? changes.since : this.#feed.taken)
    if (this.#ending !== undefined) return
    if (this.#isChangeDue && !this.#isPaused && this.#runs.phase !== 'ending') {
      this.#isChangeDue = false
      if (changes.count > 0) this.#runs.change()
    }
    this.#runs.hold(this.#isPaused || this.#feed.isInBurst || this.#isDelayed)
    const { phase, isStopping, isRunWanted } = this.#runs
    const isBusy = phase === 'running' || phase === 'ending' || isStopping
    if (this.#keys?.follow(isBusy) && !isRunWanted && this.#status.isNews('keys')) this.#status.tell(this.#keys.help)
  }

  #starting(): void {
    const { changes } = this.briefing
    const { clear, onBusy, extras } = this.options
    const isEcho = changes.count > 0 && changes.isOwnOutput && this.#last?.by === 'itself'
    // The screen holds what is still to be read: the warnings of the last run, or ours.
    if (clear && !isEcho && (this.#last || !hasWarned())) this.#status.clear()
    const loop = this.#loops.started(Date.now())
    if (loop && this.#status.isNews(loop.isNewName ? 'loop' : `loop ${loop.event.path}`)) {
      const dropFlags = extras ? '-o do-nothing' : '--on-busy ignore'
      const context = {
        named: this.settings.paths,
        globBase: extras && this.#launcher.cwd,
        dropFlags,
        hasIfChanged: !!this.settings.watch.ifChanged,
      }
      this.#status.warn(describeLoop(loop, context))
    }
    this.#status.started(changes, this.#last ? 'again' : 'start')
    // A command that is to be restarted or signalled never ends, so it has dealt with a change once it has started.
    this.#isWorkUnfinished ||= changes.count > 0 && (onBusy === 'queue' || onBusy === 'ignore')
    this.#keys?.follow(true)
  }

  #ended(outcome: Outcome, by: EndedBy, ago: number): void {
    this.#loops.ended(Date.now() - ago)
    const told = 'status' in outcome ? outcome.status : 0
    this.#last = { status: by === 'us' ? (this.#last?.status ?? 0) : told, by }
    if (by === 'us') return
    this.#isWorkUnfinished &&= by === 'timeout'
    this.#update()
    const status = by === 'timeout' ? TIMED_OUT : statusOf(outcome)
    const exitAfter = this.options.extras?.exitAfter
    if (exitAfter === 'any' || (exitAfter === 'failure' && status !== 0)) this.#quit(status)
  }

  #obey(key: Key): void {
    switch (key) {
      case 'rerun':
        return this.#isReady ? this.#runs.rerun() : undefined
      case 'stop':
        return this.#runs.halt()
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

  #quit(ending: Ending): void {
    // Only a second Ctrl-C is impatience: a closing terminal sends SIGHUP several times.
    if (this.#ending !== undefined) return
    this.#ending = ending
    this.#runs.quit(false)
  }

  #interrupt(hasReachedCommand: boolean): void {
    this.#ending ??= 'asked'
    this.#runs.quit(hasReachedCommand)
  }
}
