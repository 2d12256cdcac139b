import { spawn, spawnSync, type ChildProcess } from 'node:child_process'
import { isTerminal } from '../shared/stdio.js'
import {
  STOP_CHECK_INTERVAL,
  type Group,
  type GroupListener,
  type Keyboard,
  type Outcome,
  type Run,
} from './process-group.js'

const IS_WINDOWS = process.platform === 'win32'
/** The status of taskkill for a process that has ended already. */
const NO_SUCH_TASK = 128

/** Node's raw mode also takes Ctrl-C for a key. */
const RAW_STDIN: Keyboard = {
  listen: (onTyped) => void process.stdin.setRawMode(true).setEncoding('utf8').on('data', onTyped).resume(),
  stopListening: () => void process.stdin.setRawMode(false).removeAllListeners('data').pause(),
}

/**
 * The group where the addon has no job control. Under WebAssembly it is a session of its own, with no controlling
 * terminal. Windows has no signals, so there any signal ends the whole process tree at once.
 */
export class PortableGroup implements Group {
  readonly keyboard = isTerminal(0) && isTerminal(1) ? RAW_STDIN : undefined
  #child: ChildProcess | undefined

  constructor(private readonly listener: GroupListener) {}

  start({ words: [file = '', ...args], env, cwd, stdin, verbatim }: Run): void {
    new Promise<Outcome>((resolve, reject) => {
      const input = typeof stdin === 'number' ? stdin : stdin === 'shared' ? 'inherit' : 'ignore'
      this.#child = spawn(file, args, {
        cwd,
        env: { ...process.env, ...env },
        stdio: [input, 'inherit', 'inherit'],
        detached: !IS_WINDOWS,
        windowsVerbatimArguments: verbatim,
      })
      this.#child
        .once('error', reject)
        .once('exit', (status, signal) => resolve(signal ? { signal } : { status: status ?? 0 }))
    }).then(
      (exit) => this.#finish(exit),
      (error: Error) => this.#finish({ failure: error.message }),
    )
  }

  notify(signal: NodeJS.Signals): void {
    this.stop(signal)
  }

  stop(signal: NodeJS.Signals): void {
    if (IS_WINDOWS) this.#endTree()
    else this.#reach(signal)
  }

  hasProcesses(): boolean {
    return this.#child !== undefined
  }

  includeDaemons(): void {}

  close(): void {}

  #endTree(): void {
    const child = this.#child
    if (child?.pid === undefined) return
    const { error, status, stderr } = spawnSync('taskkill', ['/pid', String(child.pid), '/t', '/f'], {
      encoding: 'utf8',
      stdio: ['ignore', 'ignore', 'pipe'],
    })
    if (status === 0 || status === NO_SUCH_TASK) return
    const cause = error?.message ?? (stderr.trim().split(/\r?\n/)[0] || `status ${status}`)
    // Or we would wait for it without end.
    child.kill('SIGKILL')
    this.listener.warned(
      `taskkill failed (${cause}), so what process ${child.pid} started may live on. End it by hand.`,
    )
  }

  #finish(outcome: Outcome): void {
    const isEmpty = !this.#reach(0)
    this.listener.exited(outcome, isEmpty)
    if (isEmpty) return
    const timer = setInterval(() => {
      if (this.#reach(0)) return
      clearInterval(timer)
      this.listener.emptied()
    }, STOP_CHECK_INTERVAL)
  }

  /** Signals the group, and returns whether it has any process left. */
  #reach(signal: NodeJS.Signals | 0): boolean {
    try {
      if (this.#child?.pid && !IS_WINDOWS) return process.kill(-this.#child.pid, signal)
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'EPERM') return true
    }
    this.#child = undefined
    return false
  }
}
