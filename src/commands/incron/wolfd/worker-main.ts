// The process that runs one user's table. It starts as root only to load its code, which the user may be unable to
// read, and gives that up before it sees the table.

import fs from 'node:fs'
import { createRequire } from 'node:module'
import { system, type Account } from '../host/accounts.js'
import { TableRunner } from '../jobs/table-runner.js'
import { DaemonLog } from '../log.js'
import { causeOf } from '../errors.js'

import { LOADED_LINE, type WorkerMessage } from './ipc.js'
import { debugLog, native } from '../../../binding/load-addon.js'

const USER_PATH = '/usr/local/bin:/usr/bin:/bin'
const ROOT_PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin'
const FD_INFO = '/proc/self/fdinfo'
const O_CLOEXEC = 0o2000000

// A watcher loads these only when it needs them, which here is too late. Node remembers where a request led only for
// the directory that it came from.
for (const part of ['./pending-requests.js', '../binding/unpack-events.js'])
  createRequire(require.resolve('../../../api/watcher.js'))(part)

const output = new DaemonLog(false)
let runner: TableRunner | undefined
let isStopping = false

/** Whatever started the daemon may have left descriptors open, with root's rights. Node's own all close on exec. */
function closeInherited(): void {
  if (!fs.existsSync(FD_INFO)) return
  for (const fd of fs.readdirSync(FD_INFO).map(Number)) {
    // One of them was the listing's own.
    if (fd <= 2 || !fs.existsSync(`${FD_INFO}/${fd}`)) continue
    const flags = /^flags:\s*(\d+)/m.exec(fs.readFileSync(`${FD_INFO}/${fd}`, 'latin1'))?.[1]
    if (flags && !(parseInt(flags, 8) & O_CLOEXEC)) fs.closeSync(fd)
  }
}

function become({ name, uid, gid, groups, home, shell }: Account): void {
  process.setgroups?.(groups)
  process.setgid?.(gid)
  process.setuid?.(uid)
  if ([process.getuid?.(), process.geteuid?.()].some((id) => id !== uid)) throw new Error('the user id did not change')
  process.umask(0o022)
  for (const variable of Object.keys(process.env)) delete process.env[variable]
  const PATH = uid === 0 ? ROOT_PATH : USER_PATH
  Object.assign(process.env, { LOGNAME: name, USER: name, USERNAME: name, HOME: home, SHELL: shell || '/bin/sh', PATH })
  process.title = `wolfd: ${name}`
}

async function handle(message: WorkerMessage): Promise<void> {
  switch (message.type) {
    case 'become':
      system()
      if (debugLog() && message.logFile) native().setLogFile(message.logFile)
      closeInherited()
      become(message.account)
      runner = new TableRunner(message.settings, output)
      // The next daemon's worker needs the state, and will run the jobs that are left. After a clean stop, the running ones
      // must first be seen to end, or they would be repeated.
      if (message.settings.stateDir !== undefined)
        process.prependListener('disconnect', () => (isStopping ? runner?.dropWaiting() : process.exit(0)))
      return
    case 'load':
      await runner?.load(message.file, Buffer.from(message.base64, 'base64'), message.place)
      return output.addUnescaped(LOADED_LINE)
    case 'status':
      return void process.send?.(runner?.status(message.retries) ?? [], undefined, undefined, () => {})
    case 'abort':
      return runner?.abort()
    case 'stop':
      isStopping = true
      await runner?.stop()
      await output.drained()
      process.exit(0)
  }
}

function execute(message: WorkerMessage): void {
  handle(message).catch((error: unknown) => {
    output.log(`cannot ${message.type === 'become' ? "take on the user's identity" : message.type}: ${causeOf(error)}`)
    process.exit(1)
  })
}

process.on('message', execute)
for (const cue of ['disconnect', 'SIGTERM', 'SIGINT']) process.on(cue, () => execute({ type: 'stop' }))
// Without a listener, SIGUSR1 would make Node open a debugger to every user of the machine.
for (const signal of ['SIGHUP', 'SIGUSR1']) process.on(signal, () => {})
