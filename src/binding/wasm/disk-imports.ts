// The host's side of crates/wolf-core/src/disk/wasi.rs.
import fs from 'node:fs'
import os from 'node:os'
import { binaryDirs } from '../package-root.js'
import { systemError, withErrno, type GuestMemory, type Import } from './guest-memory.js'
import { onHost, toGuest } from './paths.js'

const IF_PRESENT = { bigint: true, throwIfNoEntry: false } as const
// Made once: taking a stack trace costs more than the system call.
const ABSENT = systemError('ENOENT')

export function diskImports(memory: GuestMemory): Record<string, Import> {
  const hasBirthTimes = knowsBirthTimes()
  let reply: Uint8Array = Buffer.alloc(0)
  const holdReply = (bytes: Uint8Array, size: number): void => memory.setSize(size, (reply = bytes).length)

  return withErrno({
    host_stat(path: number, length: number, follow: number, found: number) {
      const stats = onHost(memory.bytes(path, length), (it) => (follow ? fs.statSync : fs.lstatSync)(it, IF_PRESENT))
      if (!stats) throw ABSENT
      const { mode, uid, gid, nlink, dev, ino, size, mtimeNs, ctimeNs, birthtimeNs } = stats
      memory.setWords(found, [
        mode,
        uid,
        gid,
        nlink,
        dev,
        ino,
        size,
        mtimeNs,
        ctimeNs,
        hasBirthTimes ? birthtimeNs : 0n,
      ])
    },
    host_check_readable(path: number, length: number) {
      onHost(memory.bytes(path, length), (it) => fs.accessSync(it, fs.constants.R_OK))
    },
    host_list(path: number, length: number, size: number) {
      // Latin-1 keeps every byte.
      const names = onHost(memory.bytes(path, length), (it) => fs.readdirSync(it, 'latin1'))
      holdReply(Buffer.from(names.map((name) => `${name}\0`).join(''), 'latin1'), size)
    },
    host_current_dir(size: number) {
      holdReply(toGuest(fs.realpathSync.native('.', 'buffer')), size)
    },
    host_take_reply(buffer: number, length: number) {
      memory.bytes(buffer, length).set(reply)
    },
  })
}

/** Where the system has no birth times, Node gives ctime for them, and every write would look like a new file. */
function knowsBirthTimes(): boolean {
  return ['/', os.tmpdir(), ...binaryDirs()].some((dir) => {
    try {
      const { birthtimeNs, ctimeNs } = fs.statSync(dir, { bigint: true })
      return birthtimeNs !== ctimeNs
    } catch {
      return false
    }
  })
}
