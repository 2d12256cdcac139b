// The lock on a state file. Node has no call for the system's locks, so the lock file names its holder, as the native
// engine's does, and counts only while that process has it open.
import fs from 'node:fs'
import path from 'node:path'
import type { NativeError } from '../addon.js'

/** Lock files held by this thread. */
const held = new Set<string>()

export class StateLock {
  readonly #state: string
  readonly #file: Buffer
  #fd: number | undefined
  #holder = 0

  constructor(state: Uint8Array) {
    const real = realPath(Buffer.from(state))
    this.#state = real.toString()
    this.#file = Buffer.concat([real, Buffer.from('.wolf-lock')])
  }

  /** False if another watcher has it. Any other failure is left for the engine, which will fail to save there. */
  take(): boolean {
    try {
      if (this.#isStale()) fs.rmSync(this.#file)
      this.#fd = fs.openSync(this.#file, 'wx', 0o600)
      held.add(this.#state)
      fs.writeSync(this.#fd, `${process.pid}\n`)
      return true
    } catch (error) {
      return (error as NodeJS.ErrnoException).code !== 'EEXIST'
    }
  }

  release(): void {
    if (this.#fd === undefined) return
    held.delete(this.#state)
    try {
      fs.closeSync(this.#fd)
      fs.rmSync(this.#file)
    } catch {
      // A file that is left holds no lock.
    }
    this.#fd = undefined
  }

  get refusal(): NativeError {
    const holder = this.#holder > 0 ? `a watcher in process ${this.#holder}` : 'another watcher'
    const summary = `The state file '${JSON.stringify(this.#state).slice(1, -1)}' is in use by ${holder}`
    return {
      code: 'WOLF_STATE_LOCKED',
      path: this.#state,
      summary,
      remedy: 'Stop that watcher, or give each its own file.',
    }
  }

  #isStale(): boolean {
    const stats = fs.lstatSync(this.#file, { bigint: true, throwIfNoEntry: false })
    if (!stats) return false
    try {
      this.#holder = Number(fs.readFileSync(this.#file, 'latin1'))
    } catch {
      // Windows lets nobody read what the native engine has locked.
      return false
    }
    // Its maker may be about to write to it.
    if (!(this.#holder > 0)) return Date.now() - Number(stats.mtimeMs) > 200
    if (process.platform === 'linux' && fs.existsSync('/proc/self/fd')) return !hasOpen(this.#holder, stats)
    return this.#holder === process.pid ? !held.has(this.#state) : !isAlive(this.#holder)
  }
}

function realPath(file: Buffer): Buffer {
  try {
    return fs.existsSync(file) ? fs.realpathSync.native(file, 'buffer') : file
  } catch {
    return file
  }
}

function hasOpen(pid: number, { dev, ino }: fs.BigIntStats): boolean {
  try {
    const dir = `/proc/${pid}/fd`
    const open = fs
      .readdirSync(dir)
      .map((fd) => fs.statSync(path.join(dir, fd), { bigint: true, throwIfNoEntry: false }))
    return open.some((it) => it?.dev === dev && it.ino === ino)
  } catch {
    return isAlive(pid)
  }
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0)
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM'
  }
}
