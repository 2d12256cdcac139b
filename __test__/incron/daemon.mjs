import fs from 'node:fs'
import path from 'node:path'
import { PROJECT, scratch, sh, until } from '../helpers/basics.mjs'
import { Child, suspend } from '../helpers/child.mjs'

export const WOLFD = path.join(PROJECT, 'dist/wolfd.js')
export const WOLFTAB = path.join(PROJECT, 'dist/wolftab.js')

// A table that its group can write to is refused.
process.umask(0o022)

/** A scratch directory with a table in it, and the daemon that runs it. */
export class Site {
  #sentinels = 0

  constructor(t, files = {}) {
    this.t = t
    this.dir = scratch(t, { 'w/': '', 'run/': '', 'tmp/': '', out: '', ...files })
    this.table = this.path('table')
    this.env = { XDG_RUNTIME_DIR: this.path('run'), TMPDIR: this.path('tmp'), JOURNAL_STREAM: '' }
  }

  path(name) {
    return path.join(this.dir, name)
  }

  /** In a table, `~` stands for the directory, and RECORD for a command that notes its event, after any label. */
  expand(text) {
    return text
      .replace(/RECORD(?: (\w+))?/g, (_, label) => `echo ${label ?? ''} $% "$@|$#" >> ~/out`)
      .replaceAll('~', this.dir)
  }

  write(text, file = 'table') {
    fs.writeFileSync(this.path(file), `${this.expand(text)}\n`)
  }

  read(name) {
    return fs.readFileSync(this.path(name), 'utf8')
  }

  sh(script) {
    return sh(this.dir, script)
  }

  spawn(program, args, { via = [], env, ...options } = {}) {
    const command = [...via, process.execPath, program, ...args]
    return new Child(this.t, command, { cwd: this.dir, env: { ...this.env, ...env }, ...options })
  }

  /** Runs a command to its end. */
  async run(program, args, { input, ...options } = {}) {
    const child = this.spawn(program, args, options)
    child.process.stdin.end(input)
    return Object.assign(child, await child.ended())
  }

  /** With one job at a time, records come in the order of their events. */
  async start(text, args = ['-j', '1'], options = {}) {
    this.write(text)
    return this.serve([...args, this.table], options)
  }

  async serve(args, options, program = WOLFD) {
    this.daemon = this.spawn(program, args, options)
    await this.daemon.says(': ready: ')
    return this.daemon
  }

  get records() {
    return this.read('out').replaceAll(`${this.dir}/`, '').split('\n').slice(0, -1)
  }

  recorded(wanted) {
    const isThere = () => (typeof wanted === 'number' ? this.records.length >= wanted : this.records.includes(wanted))
    return until(isThere, () => `${wanted}\n${this.daemon.stderr.slice(-2000)}\n${this.records.slice(-30).join('\n')}`)
  }

  /** Stops the daemon, which first runs the jobs for all that has happened, and gives the records. */
  async finish(count = 0) {
    await this.recorded(count)
    this.t.deepEqual(await this.daemon.stop('SIGTERM'), { status: 0, signal: null })
    return this.records
  }

  /** Does something while the daemon cannot react, so that it comes too late to every new directory. */
  async unseen(action, pid = this.daemon.pid) {
    await suspend(pid)
    const result = action()
    process.kill(pid, 'SIGCONT')
    return result
  }

  /** Waits until a later file has had its close inferred, and gives the records without those of such files. */
  async settled() {
    // The first may be found in the same scan as what came before it, in any order.
    for (const name of [`sentinel${this.#sentinels++}`, `sentinel${this.#sentinels++}`]) {
      await this.unseen(() => this.sh(`mkdir w/${name}; echo > w/${name}/last`))
      await this.recorded(`IN_CLOSE_WRITE w/${name}|last`)
    }
    return this.records.filter((record) => !record.includes('sentinel'))
  }

  /** Does something, and waits for the daemon to say this anew. */
  async expect(message, action) {
    const from = this.daemon.stderr.length
    await action()
    await this.daemon.until(() => this.daemon.stderr.includes(message, from))
  }
}
