import { spawn, spawnSync } from 'node:child_process'
import { STOP_CHECK_INTERVAL, type Exit, type Group, type GroupListener, type Launch } from './group.js'

const IS_WINDOWS = process.platform === 'win32'

/**
 * The group where the addon has no supervisor. Under WebAssembly it is a session of its own, with no controlling
 * terminal. Windows has no signals, so there any signal ends the whole process tree at once.
 */
export class PortableGroup implements Group {
  #pid: number | undefined

  constructor(private readonly listener: GroupListener) {}

  start({ words: [file = '', ...args], env, sharesStdin, verbatim }: Launch): void {
    new Promise<Exit>((resolve, reject) => {
      const child = spawn(file, args, {
        env: { ...process.env, ...env },
        stdio: [sharesStdin ? 'inherit' : 'ignore', 'inherit', 'inherit'],
        detached: !IS_WINDOWS,
        windowsVerbatimArguments: verbatim,
      })
      this.#pid = child.pid
      child
        .once('error', reject)
        .once('exit', (status, signal) => resolve(signal ? { signal } : { status: status ?? 0 }))
    }).then(
      (exit) => this.#finish(exit),
      (error: Error) => this.#finish({ failure: error.message }),
    )
  }

  signal(signal: NodeJS.Signals): void {
    if (IS_WINDOWS && this.#pid) spawnSync('taskkill', ['/pid', String(this.#pid), '/t', '/f'], { stdio: 'ignore' })
    else this.#reach(signal)
  }

  #finish(exit: Exit): void {
    const isEmpty = !this.#reach(0)
    this.listener.exited(exit, isEmpty)
    if (isEmpty) return
    const timer = setInterval(() => {
      if (this.#reach(0)) return
      clearInterval(timer)
      this.listener.emptied()
    }, STOP_CHECK_INTERVAL)
  }

  /** Signals the group, and says whether it has any process left. */
  #reach(signal: NodeJS.Signals | 0): boolean {
    try {
      if (this.#pid && !IS_WINDOWS) return process.kill(-this.#pid, signal)
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'EPERM') return true
    }
    this.#pid = undefined
    return false
  }
}
