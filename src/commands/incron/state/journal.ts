// A table's jobs that have not ended. A job is on disk here before the engine's state file counts its event as dealt
// with, so a crash at any moment can repeat a job but not skip one.

import fs from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { entriesOf } from '../host/paths.js'
import { system } from '../host/accounts.js'
import { counted, type Log } from '../log.js'
import { causeOf } from '../errors.js'
import { digestOf, type KnownRule } from './rule-identity.js'
import { addedLine, decode, encode, endedLine, progressLine, type Contents, type SavedJob } from './journal-format.js'
import type { Job } from '../jobs/job.js'

const LOCK_DELAY = 50
/** The file is written anew once it has grown by this many characters, and by more than it had. */
const MAX_GROWTH = 1 << 20
const RETRY_DELAY = 1000

const syncData = promisify(fs.fdatasync)

interface StateFile {
  id: string
  file: string
}

export function isStateFile(file: string): boolean {
  return /^(?:lock|jobs|[\da-f]{16}-[\da-f]{16}\.state)(?:\.draft|\.damaged|\.wolf-lock)?$/.test(path.basename(file))
}

export class Journal {
  readonly #file: string
  readonly #contents: Contents
  #lastNumber = 0
  #length = 0
  #growth = 0
  /** Absent while the file lacks something, as after a full disk. */
  #fd: number | undefined
  #isSynced = true
  #failedAt: number | undefined

  /** Waits while another process has the directory, such as the user's former worker. */
  static async open(dir: string, log: Log, isWanted: () => boolean): Promise<Journal | undefined> {
    const lock = fs.openSync(path.join(dir, 'lock'), 'a', 0o600)
    let journal: Journal | undefined
    try {
      for (let tries = 0; !system().tryLock(lock); tries++) {
        if (tries === 1) log(`waiting for the process that uses ${dir} to end`)
        await sleep(LOCK_DELAY)
        if (!isWanted()) return undefined
      }
      return (journal = new Journal(dir, lock, log))
    } finally {
      if (!journal) fs.closeSync(lock)
    }
  }

  private constructor(
    readonly dir: string,
    private readonly lock: number,
    private readonly log: Log,
  ) {
    this.#file = path.join(dir, 'jobs')
    const { damaged, ...contents } = decode(fs.existsSync(this.#file) ? fs.readFileSync(this.#file, 'utf8') : '')
    if (damaged > 0) log(`warning: ${this.#file} has ${counted(damaged, 'damaged line')}; jobs may have been lost`)
    this.#contents = contents
    if (damaged === 0 && contents.rules.length === 0 && this.#stateFiles().length > 0)
      log(`warning: ${this.#file} is empty or missing; jobs that were waiting may have been lost`)

    for (const number of contents.jobs.keys()) this.#lastNumber = Math.max(this.#lastNumber, number)
  }

  get rules(): readonly KnownRule[] {
    return this.#contents.rules
  }

  get jobs(): ReadonlyMap<number, SavedJob> {
    return this.#contents.jobs
  }

  /** Whether its directory has been removed, with its table. */
  get isForgotten(): boolean {
    return fs.fstatSync(this.lock).nlink === 0
  }

  /** Where the engine keeps what a rule knows of a path. */
  stateFile(rule: string, root: string): string {
    return path.join(this.dir, `${rule}-${digestOf(root)}.state`)
  }

  /** Gives the ids of the rules that have state for a path but are not in the journal, as when that was lost. */
  orphanFinder(): (root: string) => string[] {
    const known = new Set(this.rules.map(({ id }) => id))
    const orphans = this.#stateFiles().filter(({ id }) => !known.has(id))
    return (root) => orphans.filter(({ id, file }) => file === this.stateFile(id, root)).map(({ id }) => id)
  }

  /** With `isComplete`, these are all of the table's rules, and the state of any other is removed. */
  setRules(rules: KnownRule[], isComplete: boolean): void {
    this.#contents.rules = rules
    this.#rewrite()
    const ids = new Set(rules.map(({ id }) => id))
    for (const { id, file } of this.#stateFiles()) if (isComplete && !ids.has(id)) fs.rmSync(file, { force: true })
  }

  /** Returns the job's number. */
  add(job: SavedJob): number {
    this.#contents.jobs.set(++this.#lastNumber, job)
    this.#append(addedLine(this.#lastNumber, job))
    this.#isSynced = false
    return this.#lastNumber
  }

  /** Records that a job has started, has failed, or is to run again. */
  update({ number, process, failure }: Job): void {
    const saved = number === undefined ? undefined : this.#contents.jobs.get(number)
    if (saved) this.#append(progressLine(number!, Object.assign(saved, { process, failure })))
  }

  end(number: number): void {
    this.#contents.jobs.delete(number)
    this.#append(endedLine(number))
    if (this.#growth > Math.max(MAX_GROWTH, this.#length)) this.#rewrite()
  }

  /** Resolves once the jobs added so far would outlast a power cut. */
  async commit(): Promise<void> {
    if (this.#isSynced || this.#fd === undefined) return
    const [fd, upTo] = [this.#fd, this.#lastNumber]
    // A file that has been replaced meanwhile was synced then.
    await syncData(fd).catch((error: unknown) => fd === this.#fd && this.#fail(error))
    this.#isSynced ||= upTo === this.#lastNumber
  }

  /** Leaves the file short and whole. */
  finish(): void {
    this.#rewrite()
  }

  #stateFiles(): StateFile[] {
    const files = entriesOf(this.dir).filter((file) => isStateFile(file) && path.basename(file).includes('.state'))
    return files.map((file) => ({ id: path.basename(file).split('-')[0]!, file }))
  }

  #append(line: string): void {
    this.#growth += line.length
    try {
      if (this.#fd !== undefined) fs.writeFileSync(this.#fd, line)
      else if (performance.now() > (this.#failedAt ?? 0) + RETRY_DELAY) this.#rewrite()
    } catch (error) {
      this.#fail(error)
    }
  }

  #rewrite(): void {
    this.#closeFile()
    const text = encode(this.#contents)
    ;[this.#length, this.#growth] = [text.length, 0]
    if (this.isForgotten) return
    try {
      this.#fd = fs.openSync(`${this.#file}.draft`, 'w', 0o600)
      fs.writeFileSync(this.#fd, text)
      fs.fsyncSync(this.#fd)
      fs.renameSync(`${this.#file}.draft`, this.#file)
      syncDirectory(this.dir)
      if (this.#failedAt !== undefined) this.log(`${this.#file} is up to date again`)
      this.#failedAt = undefined
    } catch (error) {
      this.#fail(error)
    }
  }

  /** Jobs go on without the file, which is better than none. */
  #fail(error: unknown): void {
    this.#closeFile()
    const risk = 'until that is put right, a crash can lose jobs, and a restart can repeat them'
    if (this.#failedAt === undefined) this.log(`warning: cannot write ${this.#file}: ${causeOf(error)}; ${risk}`)
    this.#failedAt = performance.now()
  }

  #closeFile(): void {
    if (this.#fd !== undefined) fs.closeSync(this.#fd)
    this.#fd = undefined
  }
}

function syncDirectory(dir: string): void {
  const fd = fs.openSync(dir, 'r')
  try {
    fs.fsyncSync(fd)
  } finally {
    fs.closeSync(fd)
  }
}
