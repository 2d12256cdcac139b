import {
  abandonScan,
  chosenType,
  exitWithSignal,
  onStdinClosed,
  startWatcher,
  dropEvent,
} from '../../cli-kit/start-watcher.js'
import type { Settings } from '../../cli-kit/settings.js'
import type { Formatter } from '../../cli-kit/output-formats.js'
import { toSystemPath } from '../../shared/escaped-text.js'
import { WolfError } from '../../api/errors.js'
import { native } from '../../binding/load-addon.js'
import type { Watcher, WatchEvent } from '../../api/types.js'
import type { Exec } from './exec.js'

const NOTHING_HAPPENED = 2
const CLOSED_PIPE = new Set(['EPIPE', 'ECONNRESET', 'ERR_STREAM_DESTROYED', 'EOF'])

/** Prints events until something ends the command, and returns its exit status. */
export async function printEvents(settings: Settings): Promise<number> {
  const ending = await new Printer(settings).run()
  return typeof ending === 'number' ? ending : exitWithSignal(ending)
}

type Ending = number | NodeJS.Signals

class Printer {
  readonly #watcher: Watcher
  readonly #formatter: Formatter
  readonly #exec: Exec | undefined
  /** How many events of the last batch have still to be written, or their command to finish. */
  #unfinished = 0
  #hasPrinted = false
  #timers: NodeJS.Timeout[] = []
  #isEnding = false
  #settle: (ending: Ending) => void = () => {}
  readonly #ended = new Promise<Ending>((resolve) => (this.#settle = resolve))

  constructor(private readonly settings: Settings) {
    process.on('SIGINT', () => this.#interrupt('SIGINT', 0))
    this.#watcher = startWatcher(settings)
    // Loaded while the engine's thread is starting.
    this.#formatter = (
      require('../../cli-kit/output-formats.js') as typeof import('../../cli-kit/output-formats.js')
    ).makeFormatter(settings)
    if (settings.exec !== undefined) {
      this.#exec = new (require('./exec.js') as typeof import('./exec.js')).Exec(settings.exec, !settings.stdinQuit)
    }
    for (const signal of ['SIGTERM', 'SIGHUP'] as const) process.on(signal, () => this.#interrupt(signal, signal))
    if (settings.stdinQuit) onStdinClosed(() => this.#interrupt('SIGTERM', 0))
  }

  async run(): Promise<Ending> {
    const early = await Promise.race([this.#watcher.ready, this.#ended])
    if (early !== undefined) return abandonScan(this.#watcher).then(() => early)
    try {
      // Failures reach the callback of the write that met them.
      process.stdout.on('error', () => {})
      native().onStdoutClosed?.(() => this.#end(0))
      this.#startTimers()
      return await Promise.race([this.#ended, this.#printAll().then(() => this.#ended)])
    } finally {
      this.#isEnding = true
      await Promise.all([this.#watcher.close({ unfinished: this.#unfinished }), this.#exec?.finished()])
    }
  }

  async #printAll(): Promise<void> {
    for (const batches = this.#watcher.batches(); !this.#isEnding;) {
      const { value: batch, done } = await batches.next()
      // The events end by themselves only with --once.
      if (done) return this.#end(0)
      const events = batch.filter(
        (event) => chosenType(event, this.settings.selection) ?? dropEvent(event, 'no flag asks for this type'),
      )
      if (events.length === 0) continue
      this.#hasPrinted = true
      this.#unfinished = batch.length
      if (!(await this.#printBatch(events, batch))) return
      this.#unfinished = 0
      this.#timers.forEach((timer) => timer.refresh())
      if (this.settings.oneEvent) this.#end(0)
    }
  }

  /** Prints the chosen events of a batch, and returns whether it got to the end. */
  async #printBatch(events: WatchEvent[], batch: WatchEvent[]): Promise<boolean> {
    const [formatter, exec] = [this.#formatter, this.#exec]
    if (!exec) return this.#write(formatter.records(events) + formatter.marker())
    for (const group of this.settings.style.name === 'count' ? [events] : events.map((event) => [event])) {
      const last = group.at(-1)!
      if (!(await this.#write(formatter.records(group))) || this.#isEnding) return false
      if (!(await this.#write(await exec.run(formatter.describe(last)))) || this.#isEnding) return false
      this.#unfinished = batch.length - 1 - batch.indexOf(last, batch.length - this.#unfinished)
    }
    return this.#write(formatter.marker())
  }

  /** Resolves once the system has the text, so a full pipe holds back the events. False if nobody reads it. */
  #write(text: string): Promise<boolean> {
    if (text === '') return Promise.resolve(true)
    return new Promise((resolve, reject) => {
      process.stdout.write(toSystemPath(text), (error?: NodeJS.ErrnoException | null) => {
        if (error && !CLOSED_PIPE.has(error.code ?? '')) {
          return reject(new WolfError('WOLF_IO', `Cannot write the output: ${error.message}`, 'Check where it goes.'))
        }
        if (error) this.#end(0)
        resolve(!error)
      })
    })
  }

  #startTimers(): void {
    const whenQuietFor = (millis: number | undefined, action: () => void): void => {
      if (millis) this.#timers.push(setInterval(() => this.#unfinished > 0 || action(), millis))
    }
    whenQuietFor(this.settings.timeout, () => this.#end(this.#hasPrinted ? 0 : NOTHING_HAPPENED))
    whenQuietFor(this.settings.idle, () => {
      if (process.stdout.writableLength === 0) process.stdout.write(this.#formatter.heartbeat())
    })
  }

  #interrupt(signal: NodeJS.Signals, ending: Ending): void {
    this.#exec?.signal(this.#isEnding ? 'SIGKILL' : signal)
    this.#end(ending)
  }

  #end(ending: Ending): void {
    this.#isEnding = true
    this.#settle(ending)
  }
}
