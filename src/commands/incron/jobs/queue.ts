// Shares the slots that --max-jobs allows among the rules. Each rule has a lane, in which its jobs start in order.

import { counted, type Log } from '../log.js'

/** With this many jobs waiting, no more events are read. If the engine's queue then overflows, it rescans. */
const MAX_WAITING = 100_000
/** Likewise with paths of this length in all, which bounds what one user's journals take of the state's disk. */
const MAX_WAITING_LENGTH = 1 << 23
/** A rule with fewer waiting jobs than this still gets events while those limits hold the others back. */
const SHORT_LANE = 100
/** How many milliseconds jobs must have waited for that to be logged, and for lanes to take turns. */
const LONG_WAIT = 500
/** The share of the slots that is kept free for rules that have no job running. */
const RESERVE = 1 / 4

/** Few enough that events and signals are not kept waiting. */
const STARTS_PER_TURN = 32

/** Runs a job to its end, and never rejects. */
export type Task = () => Promise<void>

interface Waiting {
  task: Task
  length: number
  since: number
  next: Waiting | undefined
}

/** Only the queue looks inside. */
export class Lane {
  first: Waiting | undefined
  last: Waiting | undefined
  waiting = 0
  running = 0
  startedAt = 0
  hasWarned = false

  constructor(
    readonly maxRunning: number,
    readonly log: Log,
  ) {}

  get isShort(): boolean {
    return this.waiting < SHORT_LANE
  }
}

export class JobQueue {
  /** Those of rules in force. */
  readonly #open = new Set<Lane>()
  readonly #withWaiting = new Set<Lane>()
  readonly #withRunning = new Set<Lane>()
  #waiting = 0
  #waitingLength = 0
  #running = 0
  #isScheduled = false
  #isWarningScheduled = false
  #onProgress: (() => void)[] = []

  constructor(private readonly slots: number) {}

  get size(): number {
    return this.#running + this.#waiting
  }

  open(maxRunning: number, log: Log): Lane {
    const lane = new Lane(maxRunning, log)
    this.#open.add(lane)
    return lane
  }

  /** Its jobs still run, but no slot is kept free for it. */
  close(lane: Lane): void {
    this.#open.delete(lane)
    this.#schedule()
  }

  /** `length` is that of the job's path. */
  add(lane: Lane, task: Task, length: number): void {
    this.#waitingLength += length
    const job: Waiting = { task, length, since: performance.now(), next: undefined }
    if (lane.last) lane.last.next = job
    else lane.first = job
    lane.last = job
    lane.waiting++
    this.#waiting++
    this.#withWaiting.add(lane)
    this.#schedule()
  }

  /** Something to wait for before adding more, if too many jobs wait. */
  room(): Promise<void> | undefined {
    const hasRoom = (): boolean => this.#waiting < MAX_WAITING && this.#waitingLength < MAX_WAITING_LENGTH
    return hasRoom() ? undefined : this.#until(hasRoom)
  }

  finished(): Promise<void> {
    return this.#until(() => this.size === 0)
  }

  /** Drops the waiting jobs, and returns how many there were. */
  clear(): number {
    const count = this.#waiting
    for (const lane of this.#withWaiting) Object.assign(lane, { first: undefined, last: undefined, waiting: 0 })
    this.#withWaiting.clear()
    this.#waiting = 0
    this.#waitingLength = 0
    this.#progress()
    return count
  }

  async #until(isDone: () => boolean): Promise<void> {
    while (!isDone()) await new Promise<void>((resolve) => this.#onProgress.push(resolve))
  }

  #progress(): void {
    for (const resolve of this.#onProgress.splice(0)) resolve()
  }

  #schedule(): void {
    if (this.#isScheduled || this.#waiting === 0) return
    this.#isScheduled = true
    setImmediate(() => {
      this.#isScheduled = false
      for (let count = 0; count < STARTS_PER_TURN; count++) {
        const lane = this.#choose()
        if (!lane) return this.#scheduleWaitWarning()
        void this.#run(lane)
      }
      this.#schedule()
    })
  }

  /** The lane with the fewest jobs running. Among equals the oldest job goes first, until the wait is long. */
  #choose(): Lane | undefined {
    const free = this.slots - this.#running
    if (free === 0) return undefined
    let idle = this.#open.size
    for (const lane of this.#withRunning) if (this.#open.has(lane)) idle--
    const mayTakeMore = free > Math.min(idle, Math.ceil(this.slots * RESERVE))
    const longAgo = performance.now() - LONG_WAIT
    const turnOf = ({ first, startedAt }: Lane): number =>
      first!.since < longAgo ? Math.max(first!.since, startedAt) : first!.since
    let best: Lane | undefined
    for (const lane of this.#withWaiting) {
      if (lane.running > 0 && (!mayTakeMore || lane.running >= lane.maxRunning)) continue
      if (!best || (lane.running - best.running || turnOf(lane) - turnOf(best)) < 0) best = lane
    }
    return best
  }

  async #run(lane: Lane): Promise<void> {
    const { task, length, next } = lane.first!
    this.#waitingLength -= length
    Object.assign(lane, { first: next, waiting: lane.waiting - 1, running: lane.running + 1 })
    lane.startedAt = performance.now()
    if (!next) {
      Object.assign(lane, { last: undefined, hasWarned: false })
      this.#withWaiting.delete(lane)
    }
    this.#withRunning.add(lane)
    this.#waiting--
    this.#running++
    await task()
    this.#running--
    if (--lane.running === 0) this.#withRunning.delete(lane)
    this.#schedule()
    this.#progress()
  }

  #scheduleWaitWarning(): void {
    if (this.#isWarningScheduled || this.#waiting === 0) return
    this.#isWarningScheduled = true
    setTimeout(() => {
      this.#isWarningScheduled = false
      for (const lane of this.#withWaiting) {
        if (lane.hasWarned || lane.running >= lane.maxRunning) continue
        if (lane.first!.since > performance.now() - LONG_WAIT) this.#scheduleWaitWarning()
        else this.#warnOfWait(lane)
      }
    }, LONG_WAIT).unref()
  }

  #warnOfWait(lane: Lane): void {
    lane.hasWarned = true
    const share = `this rule has ${lane.running} of the ${counted(this.slots, 'place')} that --max-jobs allows`
    lane.log(`${counted(lane.waiting, 'job')} queued, waiting for a place; ${share}`)
  }
}
