import { spawn } from 'node:child_process'
import fs from 'node:fs'
import { CLI, PROJECT, until } from './basics.mjs'

/** A process whose output is collected, and which is killed after the test. */
export class Child {
  #chunks = []
  stderr = ''
  result = undefined

  constructor(t, [file, ...args], { env, ...options } = {}) {
    this.process = spawn(file, args, { ...options, env: { ...process.env, ...env } })
    this.pid = this.process.pid
    this.process.stdout?.on('data', (chunk) => this.#chunks.push(chunk))
    this.process.stderr?.setEncoding('utf8').on('data', (text) => (this.stderr += text))
    this.process.stdin?.on('error', () => {})
    this.process.on('close', (status, signal) => (this.result = { status, signal }))
    t.teardown(async () => {
      // First asked, so that it can stop what it has started.
      const hasEnded = () => this.process.exitCode !== null || this.process.signalCode !== null
      if (this.process.kill('SIGTERM')) await until(hasEnded, undefined, 2000).catch(() => this.process.kill('SIGKILL'))
      for (const stream of this.process.stdio) stream?.destroy()
    })
  }

  get bytes() {
    if (this.#chunks.length !== 1) this.#chunks = [Buffer.concat(this.#chunks)]
    return this.#chunks[0]
  }

  get stdout() {
    return this.bytes.toString()
  }

  /** The complete lines of stdout. */
  get lines() {
    return this.stdout.split('\n').slice(0, -1)
  }

  until(check, deadline) {
    return until(check, () => `${check}\nstderr:\n${this.stderr}\nstdout:\n${this.stdout.slice(-2500)}`, deadline)
  }

  /** Waits until stdout has this text or matches this expression. */
  prints(wanted) {
    return this.until(() => (wanted instanceof RegExp ? wanted.exec(this.stdout) : this.bytes.includes(wanted)))
  }

  /** The same for stderr. */
  says(wanted) {
    return this.until(() => (wanted instanceof RegExp ? wanted.exec(this.stderr) : this.stderr.includes(wanted)))
  }

  /** Waits for the end, and gives `{ status, signal }`. */
  ended() {
    return this.until(() => this.result)
  }

  stop(signal = 'SIGINT') {
    this.process.kill(signal)
    return this.ended()
  }
}

/** Starts the command. `via` is a command line that runs it, such as `unshare -Ur`. */
export function wolf(t, cwd, args, { via = [], ...options } = {}) {
  return new Child(t, [...via, process.execPath, CLI, ...args], { cwd, ...options })
}

/** Starts the command with `--verbose`, and waits until it is watching. */
export async function watchingWolf(t, cwd, args, options) {
  const child = wolf(t, cwd, ['--verbose', ...args], options)
  await child.says(/wolf: watching \d+/)
  return child
}

/** Starts the command with no added flag. Its thread that waits for stdout to close starts once it is watching. */
export async function classicWolf(t, cwd, args, options) {
  const child = wolf(t, cwd, args, options)
  await child.until(() => threadNames(child.pid).includes('wolf-stdout'))
  return child
}

/** Runs an ES module that can import 'wolf'. Its arguments are in `process.argv.slice(1)`. */
export function script(t, source, args = [], { via = [], flags = [], ...options } = {}) {
  const command = [...via, process.execPath, ...flags, '--input-type=module', '-e', source, ...args]
  return new Child(t, command, { cwd: PROJECT, ...options })
}

function readEach(dir, file) {
  return fs.readdirSync(dir).flatMap((name) => {
    try {
      return [fs.readFileSync(`${dir}/${name}${file}`, 'utf8')]
    } catch {
      return []
    }
  })
}

export const threadNames = (pid) => readEach(`/proc/${pid}/task`, '/comm').map((name) => name.trim())

/** Sends SIGSTOP, and waits until it has reached each thread. One that is still running could read the next event. */
export async function suspend(pid) {
  process.kill(pid, 'SIGSTOP')
  await until(() => readEach(`/proc/${pid}/task`, '/stat').every((stat) => stat.includes(') T ')))
}

/** The inode numbers that the process has inotify watches on. */
export function watchedInodes(pid) {
  const lines = readEach(`/proc/${pid}/fdinfo`, '').join('')
  return [...lines.matchAll(/^inotify wd:\w+ ino:(\w+)/gm)].map((match) => parseInt(match[1], 16))
}
