// How `wolfd --status` and `--retry` reach the running daemon: a Unix socket beside its lock, which only its user can open.
import { once } from 'node:events'
import fs from 'node:fs'
import net from 'node:net'
import path from 'node:path'
import { text } from 'node:stream/consumers'
import type { RuleStatus } from '../jobs/job.js'
import { causeOf, UserError } from '../errors.js'

export type Request = 'status' | 'retry'

/** To a `retry`, it is the status from just before. */
export interface Status {
  pid: number
  rules: RuleStatus[]
  /** The tables that are not running or did not answer, each with the reason. */
  problems: { table: string; problem: string }[]
}

const TIMEOUT = 30_000

/** A socket's address has room for 107 bytes, so on Linux it is given through a descriptor of its directory. */
function addressOf(lock: string): string {
  const dir = fs.existsSync('/proc/self/fd')
    ? `/proc/self/fd/${fs.openSync(path.dirname(lock), 'r')}`
    : path.dirname(lock)
  return path.join(dir, `${path.basename(lock)}.sock`)
}

/** The caller must hold the lock. */
export async function listenBeside(lock: string, answer: (request: Request) => Promise<Status>): Promise<void> {
  const address = addressOf(lock)
  const server = net.createServer({ allowHalfOpen: true }, (socket) => {
    socket.on('error', () => socket.destroy())
    socket.once('data', (word) => {
      void answer(String(word) === 'retry' ? 'retry' : 'status').then((status) => socket.end(JSON.stringify(status)))
    })
  })
  fs.rmSync(address, { force: true })
  // bind(2) takes the socket's mode from the umask.
  const umask = process.umask(0o077)
  server.listen(address).unref()
  process.umask(umask)
  await once(server, 'listening')
  process.prependOnceListener('exit', () => fs.rmSync(address, { force: true }))
}

export async function ask(lock: string, request: Request): Promise<Status> {
  try {
    const socket = net.connect({ path: addressOf(lock), signal: AbortSignal.timeout(TIMEOUT) })
    socket.write(request)
    return JSON.parse(await text(socket)) as Status
  } catch (error) {
    throw new UserError(`the running wolfd does not answer: ${causeOf(error)}. If it is an older version, restart it`)
  }
}
