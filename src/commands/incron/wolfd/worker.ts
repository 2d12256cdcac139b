// The daemon's side of a worker: the process that runs one user's table with that user's rights.
import { spawn, type ChildProcess, type StdioOptions } from 'node:child_process'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { describeExit } from '../../../process/supervisor.js'
import type { Account } from '../host/accounts.js'
import { KILL_DELAY } from '../jobs/executor.js'
import type { RuleStatus } from '../jobs/job.js'
import type { Settings } from '../jobs/table-runner.js'
import { LineRelay } from '../line-relay.js'
import { type DaemonLog, type Log } from '../log.js'
import { causeOf } from '../errors.js'
import { LOADED_LINE, type WorkerMessage } from './ipc.js'
import { debugLog } from '../../../binding/load-addon.js'

const MAIN = path.join(__dirname, 'worker-main.js')
const STDIO: StdioOptions = ['ignore', 'ignore', 'pipe', 'ipc']
/** How the addon begins each line of the debug log. */
const DEBUG_PREFIX = /^[\d:.]+Z wolf\[\d+\] /
/** How many characters of one user's log are relayed in a millisecond, at most. It is about 1 MB a second. */
const LOG_RATE = 1000
const ANSWER_TIMEOUT = 5000
const FIRST_RESTART_DELAY = 100
/** Also how long a worker must have lived for the delays to start afresh. */
const MAX_RESTART_DELAY = 10_000

/** Keeps a process running that runs one user's table. What it says is escaped and logged under that name. */
export class Worker {
  #child: ChildProcess | undefined
  #table: WorkerMessage | undefined
  #onLoaded: (() => void)[] = []
  #onStatus: ((rules: RuleStatus[] | undefined) => void)[] = []
  #restart: NodeJS.Timeout | undefined
  #restartDelay = FIRST_RESTART_DELAY
  #isStopping = false
  #ended = Promise.resolve()

  constructor(
    readonly account: Account,
    private readonly settings: Settings,
    private readonly output: DaemonLog,
  ) {}

  /** Resolves once the rules are watching, or the process has died. */
  load(file: string, content: Buffer, place: string | undefined): Promise<void> {
    const loaded = new Promise<void>((resolve) => this.#onLoaded.push(resolve))
    this.#table = { type: 'load', file, base64: content.toString('base64'), place }
    if (this.#child) this.#send(this.#table)
    else this.#start()
    return loaded
  }

  /** Its rules, unless it does not answer. */
  async status(retries: boolean): Promise<RuleStatus[] | undefined> {
    if (!this.#child) return undefined
    const answer = new Promise<RuleStatus[] | undefined>((resolve) => this.#onStatus.push(resolve))
    this.#send({ type: 'status', retries })
    const rules = await Promise.race([answer, sleep(ANSWER_TIMEOUT, undefined, { ref: false })])
    return rules?.map((rule) => ({ ...rule, user: this.account.name }))
  }

  /** Resolves once its jobs have finished and it has ended. */
  stop(): Promise<void> {
    this.#isStopping = true
    clearTimeout(this.#restart)
    this.#send({ type: 'stop' })
    this.#child?.kill('SIGCONT')
    return this.#ended
  }

  abort(): void {
    this.#send({ type: 'abort' })
    setTimeout(() => this.#child?.kill('SIGKILL'), 2 * KILL_DELAY).unref()
  }

  readonly #log: Log = (message) => this.output.log(`[${this.account.name}] ${message}`)

  #relay(line: string): void {
    if (line === LOADED_LINE) this.#onLoaded.shift()?.()
    else if (DEBUG_PREFIX.test(line)) debugLog()?.write(`[${this.account.name}] ${line.replace(DEBUG_PREFIX, '')}`)
    else this.#log(line)
  }

  /** A failure means that the process has died, which is dealt with when it is reaped. */
  #send(message: WorkerMessage): void {
    if (this.#child?.connected) this.#child.send(message, () => {})
  }

  #start(): void {
    clearTimeout(this.#restart)
    const startedAt = performance.now()
    this.#ended = this.#run()
      .catch((error: unknown) => `could not be started: ${causeOf(error)}`)
      .then((outcome) => {
        this.#child = undefined
        for (const resolve of this.#onLoaded.splice(0)) resolve()
        for (const resolve of this.#onStatus.splice(0)) resolve(undefined)
        if (this.#isStopping) return undefined
        if (performance.now() - startedAt > MAX_RESTART_DELAY) this.#restartDelay = FIRST_RESTART_DELAY
        this.#log(`the worker ${outcome}; restarting it in ${this.#restartDelay / 1000} s`)
        this.#restart = setTimeout(() => this.#start(), this.#restartDelay)
        this.#restartDelay = Math.min(2 * this.#restartDelay, MAX_RESTART_DELAY)
        return undefined
      })
  }

  #run(): Promise<string> {
    return new Promise((resolve, reject) => {
      // The worker gets no access to the daemon's log file. Its debug lines come through stderr.
      const env = debugLog() ? { WOLF_LOG: 'debug' } : {}
      // A session of its own keeps the user away from the daemon's terminal.
      const child = spawn(process.execPath, [MAIN], { cwd: '/', env, detached: true, stdio: STDIO })
      this.#child = child
      child
        .on('error', reject)
        .on('message', (rules) => this.#onStatus.shift()?.(rules as RuleStatus[]))
        .once('close', (status, signal) => resolve(describeExit(signal ? { signal } : { status: status ?? 0 })))
      const room = (length: number): Promise<unknown> | undefined =>
        length < LOG_RATE ? this.output.room() : Promise.all([this.output.room(), sleep(length / LOG_RATE)])
      if (child.stderr) new LineRelay((line) => this.#relay(line)).follow(child.stderr, room)
      if (child.pid !== undefined) this.#log(`the worker is process ${child.pid}`)
      this.#send({ type: 'become', account: this.account, settings: this.settings, logFile: debugLog()?.file })
      if (this.#table) this.#send(this.#table)
    })
  }
}
