// The temporary file behind `$WOLF_EVENTS_FILE`.
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import path from 'node:path'
import { WolfError } from '../api/errors.js'

/** How the names of this process's directories for events files begin. The temporary directory may lie in the watched tree. */
export const EVENTS_DIR_PREFIX = `wolf-${process.pid}-${Math.random().toString(36).slice(2, 6)}-`

/**
 * Text for the next run, in a directory that only this user can enter. It waits on disk, not in memory. Each run's file
 * is made ahead of it, which keeps that work from between a save and the run.
 */
export class EventsFile {
  #dir = attempt(makeDirectory)
  #run = 0
  /** Kept here, since Windows cannot shorten a file that is open for appending. */
  #length = 0
  #descriptor: number

  constructor(private readonly extension: string) {
    this.#descriptor = attempt(() => this.#open())
  }

  add(text: string | Buffer): void {
    attempt(() => this.#append(Buffer.from(text)))
  }

  forget(): void {
    attempt(() => fs.ftruncateSync(this.#descriptor))
    this.#length = 0
  }

  /** The file of the next run. If somebody has cleaned the temporary directory, it is made again. */
  file(): string {
    attempt(() => {
      if (!isOurs(this.#dir) || !fs.existsSync(this.#pathOf(this.#run))) this.#recreate()
    })
    return this.#pathOf(this.#run)
  }

  /** A run has started with the file, so the last run's goes and the next one's is made. */
  advance(): void {
    const finished = this.#descriptor
    discard(this.#pathOf(this.#run++ - 1))
    this.#descriptor = attempt(() => this.#open())
    fs.closeSync(finished)
  }

  remove(): void {
    fs.closeSync(this.#descriptor)
    if (isOurs(this.#dir)) discard(this.#dir)
  }

  #pathOf(run: number): string {
    return path.join(this.#dir, `events-${run}${this.extension}`)
  }

  #open(): number {
    // Under a new name, since anybody may have taken the old one.
    if (!isOurs(this.#dir)) this.#dir = makeDirectory()
    this.#length = 0
    return fs.openSync(this.#pathOf(this.#run), 'w+', 0o600)
  }

  #append(bytes: Buffer): void {
    for (const start = this.#length; this.#length < start + bytes.length;) {
      this.#length += fs.writeSync(this.#descriptor, bytes.subarray(this.#length - start), 0, undefined, this.#length)
    }
  }

  #recreate(): void {
    const [lost, chunk] = [this.#descriptor, Buffer.alloc(1 << 16)]
    this.#descriptor = this.#open()
    for (let at = 0, length; (length = fs.readSync(lost, chunk, 0, chunk.length, at)) > 0; at += length) {
      this.#append(chunk.subarray(0, length))
    }
    fs.closeSync(lost)
  }
}

function makeDirectory(): string {
  fs.mkdirSync(tmpdir(), { recursive: true })
  return fs.mkdtempSync(path.resolve(tmpdir(), EVENTS_DIR_PREFIX))
}

function discard(place: string): void {
  try {
    fs.rmSync(place, { recursive: true, force: true })
  } catch {
    // On Windows, a process that the command has left may hold it.
  }
}

function isOurs(dir: string): boolean {
  const stats = fs.lstatSync(dir, { throwIfNoEntry: false })
  return stats !== undefined && stats.isDirectory() && stats.uid === (process.geteuid?.() ?? stats.uid)
}

function attempt<T>(action: () => T): T {
  try {
    return action()
  } catch (error) {
    const summary = `Cannot write the events file: ${(error as Error).message}`
    throw new WolfError('WOLF_IO', summary, 'Set TMPDIR to a writable directory with free space.', tmpdir())
  }
}
