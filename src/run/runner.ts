import path from 'node:path'
import { chosenType, dieOf, onStdinClosed, startWatcher } from '../cli/session.js'
import type { Settings } from '../cli/settings.js'
import { writeStdout } from '../cli/stdio.js'
import { splitWords } from '../cli/text.js'
import type { Watcher, WatchEvent } from '../types.js'
import { Changes, EventsFile } from './changes.js'
import type { Group, GroupListener, Outcome as Exit, Run as Launch } from './group.js'
import { native } from '../native.js'
import { UnixGroup } from './unix-group.js'
import { LoopDetector } from './loops.js'
import { Policy, type Action } from './policy.js'
import type { RunSettings } from './settings.js'
import { Status } from './status.js'

const CLEAR_SCREEN = '\x1b[H\x1b[2J\x1b[3J'
/** npm passes on a Ctrl-C that we have had from the terminal already, which is no second Ctrl-C. */
const ECHO_TIME = 50

type Ending = number | NodeJS.Signals | Error

/** Runs the command on each change until Wolf is told to end, and returns its exit status. */
export async function runOnChanges(settings: Settings, run: RunSettings): Promise<number> {
  const file = new EventsFile()
  // The temporary directory may lie in the watched tree.
  const ignore = [settings.watch.ignore ?? [], path.basename(file.dir)].flat()
  const watcher = startWatcher({ ...settings, watch: { ...settings.watch, ignore } })
  let ending: Ending
  try {
    ending = await new Runner(settings, run, watcher, file).run()
  } finally {
    file.remove()
  }
  if (ending instanceof Error) throw ending
  return typeof ending === 'number' ? ending : dieOf(ending)
}

function makeGroup(listener: GroupListener): Group {
  const { JobControl } = native()
  if (JobControl) return new UnixGroup(new JobControl(false, false), listener)
  return new (require('./portable-group.js') as typeof import('./portable-group.js')).PortableGroup(listener)
}

/** The words that run the command, which never contain a file's name. */
function commandWords({ shell, command }: RunSettings): Pick<Launch, 'words' | 'verbatim'> {
  if (shell === 'none') return { words: splitWords(command), verbatim: false }
  const words = splitWords(shell)
  const name = path.basename(words[0] ?? '', '.exe').toLowerCase()
  if (name === 'cmd') return { words: [...words, '/d', '/s', '/c', `"${command}"`], verbatim: true }
  return { words: [...words, name === 'pwsh' || name === 'powershell' ? '-Command' : '-c', command], verbatim: false }
}

/** Feeds the policy with changes, process news and signals, and does what it says. */
class Runner {
  readonly #policy: Policy
  readonly #status: Status
  readonly #loops: LoopDetector
  readonly #group: Group
  #changes = new Changes()
  #timer: NodeJS.Timeout | undefined
  #ending: Ending | undefined
  #lastQuit = -Infinity
  /** Whether the present run has changes to deal with and has not ended by itself. */
  #isRunUnfinished = false
  #lastBatchSize = 0
  /** Lets the loop over the batches go on. */
  #onCaughtUp: (() => void) | undefined
  #onExit: () => void = () => {}

  constructor(
    private readonly settings: Settings,
    private readonly options: RunSettings,
    private readonly watcher: Watcher,
    private readonly file: EventsFile,
  ) {
    this.#policy = new Policy(options)
    this.#status = new Status(options)
    this.#loops = new LoopDetector(options.onBusy === 'restart')
    this.#group = makeGroup({
      exited: (exit, isGroupEmpty) => this.#exited(exit, isGroupEmpty),
      emptied: () => this.#act(this.#policy.emptied(performance.now())),
      interrupted: (signal) => this.#quit(signal === 'SIGHUP' ? signal : 0, true),
      troubled: (warning) => this.#status.warn(warning),
    })
  }

  async run(): Promise<Ending> {
    const exited = new Promise<void>((resolve) => (this.#onExit = resolve))
    process.on('SIGINT', () => this.#quit(0))
    for (const signal of ['SIGTERM', 'SIGHUP'] as const) process.on(signal, () => this.#quit(signal))
    if (process.platform !== 'win32') process.on('SIGQUIT', () => this.#quit(0))
    if (this.settings.stdinQuit) onStdinClosed(() => this.#quit(0))
    this.#follow().catch((error: Error) => this.#quit(error))
    await exited
    this.#group.close()
    await this.watcher.close({ unfinished: this.#isCaughtUp() ? 0 : this.#lastBatchSize })
    return this.#ending ?? 0
  }

  async #follow(): Promise<void> {
    await this.watcher.ready
    if (!this.options.postpone) this.#act(this.#policy.change(performance.now()))
    for (const batches = this.watcher.batches(); this.#ending === undefined;) {
      const { value: batch, done } = await batches.next()
      if (done) return
      this.#lastBatchSize = batch.length
      this.#changed(batch.filter((event) => chosenType(event, this.settings.selection)))
      // Taking the next batch tells the saved state that this one is dealt with.
      if (this.settings.watch.state !== undefined && !this.#isCaughtUp()) {
        await new Promise<void>((resolve) => (this.#onCaughtUp = resolve))
      }
    }
  }

  /** A command that is to be restarted or signalled never ends, so it has dealt with a change once it has started. */
  #isCaughtUp(): boolean {
    return this.#changes.count === 0 && !this.#isRunUnfinished
  }

  #changed(events: WatchEvent[]): void {
    if (events.length === 0) return
    const culprit = this.options.onBusy === 'ignore' ? undefined : this.#loops.culprit(events)
    if (culprit !== undefined) {
      this.#status.warn(`the command seems to trigger itself by changing '${culprit}'. Use --ignore or --if-changed.`)
    }
    events.forEach((event) => this.#changes.add(event))
    this.file.add(events)
    this.#act(this.#policy.change(performance.now()))
  }

  #exited(exit: Exit, isGroupEmpty: boolean): void {
    const next = this.#ending === undefined ? this.#changes : undefined
    this.#status.ended(exit, commandWords(this.options).words[0] ?? '', this.#policy.isStopping, next)
    this.#loops.ended(Date.now())
    this.#isRunUnfinished &&= this.#policy.isStopping
    this.#act(isGroupEmpty ? this.#policy.emptied(performance.now()) : this.#policy.exited(performance.now()))
  }

  #quit(ending: Ending, isInterrupted = false): void {
    const now = performance.now()
    // Only a second Ctrl-C is impatience: a closing terminal sends SIGHUP several times.
    const isRepeat = this.#ending !== undefined && (ending !== 0 || now - this.#lastQuit < ECHO_TIME)
    if (isRepeat) return
    this.#ending ??= ending
    this.#lastQuit = now
    this.#act(this.#policy.quit(now, isInterrupted))
  }

  #act(actions: Action[]): void {
    try {
      actions.forEach((action) => this.#perform(action))
    } catch (error) {
      this.#quit(error as Error)
    }
    clearTimeout(this.#timer)
    const { deadline } = this.#policy
    if (deadline !== undefined) this.#timer = setTimeout(() => this.#tick(), deadline - performance.now())
    if (this.#isCaughtUp()) this.#onCaughtUp?.()
  }

  #tick(): void {
    const actions = this.#policy.tick(performance.now())
    if (actions.length > 0 && !this.options.quiet) {
      this.#status.warn(`the command did not stop within ${this.options.stopTimeout / 1000} s, so it is killed.`)
    }
    this.#act(actions)
  }

  #perform(action: Action): void {
    switch (action.type) {
      case 'start':
        return this.#start()
      case 'signal':
        return this.#policy.isStopping ? this.#group.stop(action.signal) : this.#group.notify(action.signal)
      case 'forget':
        this.#changes = new Changes()
        return this.file.forget()
      case 'exit':
        return this.#onExit()
    }
  }

  #start(): void {
    const changes = this.#changes
    const env = { ...changes.variables(), WOLF_EVENTS_FILE: this.file.path }
    this.#changes = new Changes()
    this.#isRunUnfinished = changes.count > 0 && this.options.onBusy === 'queue'
    if (this.options.clear) writeStdout(CLEAR_SCREEN)
    this.#status.started(changes)
    this.#loops.started(Date.now())
    this.#group.start({
      ...commandWords(this.options),
      env,
      stdin: this.settings.stdinQuit ? 'none' : 'shared',
      keepsTerminal: false,
    })
    this.file.advance()
  }
}
