// Gives a file that has arrived one job, and none while a writer has it open.
import { toSystemPath } from '../../../shared/escaped-text.js'
import { fileOf, keyOf, type Trigger } from '../events/matcher.js'
import { system } from '../host/accounts.js'
import { entryAt } from '../host/paths.js'
import { ARRIVALS, IN } from '../syntax/mask.js'
import type { Job } from './job.js'

/** The events that say that a file is ready. IN_CREATE and IN_MODIFY come from the kernel while it is still open. */
const READY = IN.CLOSE_WRITE | IN.MOVED_TO
/** How many milliseconds pass between two checks for writers, and how many more for each file. */
const CHECK_DELAY = 200
const DELAY_PER_FILE = 2
const MAX_REMEMBERED = 16_384

const hasWriter = (trigger: Trigger): boolean => system().hasWriter(Buffer.from(toSystemPath(fileOf(trigger))))

export class Arrivals {
  readonly #held = new Map<string, Job>()
  /** The version that each file had at the start of its last job, the oldest first. */
  readonly #handled = new Map<string, { version: string | undefined; isInferred: boolean }>()
  #isCheckScheduled = false

  constructor(private readonly release: (job: Job) => void) {}

  /** Whether a job that is due may start. One that is `held` is passed to `release` when its file has been closed. */
  admit(job: Job): 'start' | 'held' | 'repeat' {
    const { trigger } = job
    if (trigger.isDir || !(trigger.flag & (trigger.isInferred ? ARRIVALS : READY))) return 'start'
    if (!hasWriter(trigger)) return trigger.flag & READY && this.#isRepeat(trigger) ? 'repeat' : 'start'
    if (this.#held.has(keyOf(trigger))) return 'repeat'
    // The close that it waits for may bring a job of its own.
    trigger.isInferred = true
    this.#held.set(keyOf(trigger), job)
    this.#scheduleCheck()
    return 'held'
  }

  releaseClosed(): void {
    for (const [key, job] of this.#held) {
      if (hasWriter(job.trigger)) continue
      this.#held.delete(key)
      this.release(job)
    }
  }

  /** The file's next job is no repeat. */
  forget(trigger: Trigger): void {
    this.#handled.delete(fileOf(trigger))
  }

  stop(): void {
    this.#held.clear()
  }

  #scheduleCheck(): void {
    if (this.#isCheckScheduled) return
    this.#isCheckScheduled = true
    setTimeout(
      () => {
        this.#isCheckScheduled = false
        this.releaseClosed()
        if (this.#held.size > 0) this.#scheduleCheck()
      },
      CHECK_DELAY + DELAY_PER_FILE * this.#held.size,
    ).unref()
  }

  /** Two events from the kernel get two jobs. But an inferred event may tell of the same arrival as another. */
  #isRepeat(trigger: Trigger): boolean {
    const [file, isInferred] = [fileOf(trigger), trigger.isInferred === true]
    const [last, stats] = [this.#handled.get(file), entryAt(file)]
    const version = stats && `${stats.ino} ${stats.size} ${stats.mtimeNs} ${stats.ctimeNs}`
    // A file that has gone was most likely taken away by its last job.
    const isRepeat = last !== undefined && (isInferred || last.isInferred) && (!version || version === last.version)
    this.#handled.delete(file)
    this.#handled.set(file, { version, isInferred: isInferred && (!isRepeat || last.isInferred) })
    if (this.#handled.size > MAX_REMEMBERED) this.#handled.delete(this.#handled.keys().next().value!)
    return isRepeat
  }
}
