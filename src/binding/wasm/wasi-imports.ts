// The part of WASI preview 1 that the engine uses, on top of node:fs. Node's own node:wasi prints a warning that it
// is experimental, and cannot create a file that only its owner may read.
import { randomFillSync } from 'node:crypto'
import fs from 'node:fs'
import vm from 'node:vm'
import { systemError, withErrno, type GuestMemory, type Import } from './guest-memory.js'
import { onHost, toGuest } from './paths.js'

const STDERR = 2
/** The one directory that is open from the start, `/`. Every path comes relative to it. */
const ROOT = 3
const ROOT_NAME = Buffer.from('/')
const FILE_TYPE = { unknown: 0n, directory: 3n, regular: 4n, symlink: 7n }
const OPEN = { create: 1, directory: 2, exclusive: 4, truncate: 8 }
const RIGHT_TO_WRITE = 1n << 6n
const APPEND = 1
const SEEK_SET = 0
const FOLLOW_LINKS = 1
const REALTIME = 0

/** The functions with these names. One that the engine links but never needs answers ENOSYS. */
export function wasiImports(memory: GuestMemory, names: readonly string[]): Record<string, Import> {
  const unsupported = (): never => {
    throw systemError('ENOSYS')
  }
  return withErrno({
    ...Object.fromEntries(names.map((name) => [name, unsupported])),
    ...processCalls(memory),
    ...fileCalls(memory),
  })
}

type Calls = Parameters<typeof withErrno>[0]

function processCalls(memory: GuestMemory): Calls {
  // A test may have faked Date and hrtime, and the engine compares the time with those of real files.
  const realNow = vm.runInNewContext('Date.now') as () => number
  return {
    // The engine gets what it needs of the environment among its options.
    environ_sizes_get(count: number, size: number) {
      memory.setSize(count, 0)
      memory.setSize(size, 0)
    },
    environ_get() {},
    clock_time_get(clock: number, _precision: bigint, time: number) {
      const nanos = clock === REALTIME ? BigInt(realNow()) * 1_000_000n : BigInt(Math.round(process.uptime() * 1e9))
      memory.setWords(time, [nanos])
    },
    random_get: (buffer: number, length: number) => randomFillSync(memory.bytes(buffer, length)),
  }
}

function fileCalls(memory: GuestMemory): Calls {
  /** The engine's descriptors are Node's plus this, which keeps them clear of ROOT. */
  const OFFSET = ROOT + 1
  /** Node has no `lseek`, so the offset of a descriptor that has been moved is kept here. */
  const positions = new Map<number, number>()
  const hostFd = (fd: number): number => (fd === STDERR ? fd : fd - OFFSET)
  const atPath = <T>(pointer: number, length: number, use: (path: Buffer | string) => T): T =>
    onHost(Buffer.concat([ROOT_NAME, memory.bytes(pointer, length)]), use)
  const vectors = (table: number, count: number): Buffer[] => {
    const entries = memory.bytes(table, 8 * count)
    const vector = (at: number): Buffer => memory.bytes(entries.readUInt32LE(at), entries.readUInt32LE(at + 4))
    return Array.from({ length: count }, (_, index) => vector(8 * index))
  }
  const setStat = (pointer: number, stats: fs.BigIntStats): void => {
    const { dev, ino, nlink, size, atimeNs, mtimeNs, ctimeNs } = stats
    memory.setWords(pointer, [dev, ino, fileType(stats), nlink, size, atimeNs, mtimeNs, ctimeNs])
  }

  return {
    fd_prestat_get(fd: number, found: number) {
      if (fd !== ROOT) throw systemError('EBADF')
      memory.setSize(found, 0)
      memory.setSize(found + 4, ROOT_NAME.length)
    },
    fd_prestat_dir_name: (_fd: number, name: number, length: number) => ROOT_NAME.copy(memory.bytes(name, length)),
    fd_fdstat_get(fd: number, found: number) {
      const type = fd === ROOT ? FILE_TYPE.directory : fileType(fs.fstatSync(hostFd(fd), { bigint: true }))
      // All rights: the system does the refusing.
      memory.setWords(found, [type, -1n, -1n])
    },
    path_open(_dir: number, _lookup: number, name: number, length: number, how: number, ...rest: OpenTail) {
      const [rights, , flags, opened] = rest
      // Only state files and the log are made, and they name files that others may not be allowed to list.
      memory.setSize(
        opened,
        OFFSET + atPath(name, length, (it) => fs.openSync(it, openFlags(how, rights, flags), 0o600)),
      )
    },
    fd_close(fd: number) {
      positions.delete(fd)
      fs.closeSync(hostFd(fd))
    },
    fd_seek(fd: number, offset: bigint, whence: number, result: number) {
      if (whence !== SEEK_SET) throw systemError('ENOTSUP')
      positions.set(fd, Number(offset))
      memory.setWords(result, [offset])
    },
    fd_sync: (fd: number) => fs.fsyncSync(hostFd(fd)),
    fd_read(fd: number, table: number, count: number, done: number) {
      const position = positions.get(fd)
      const length = fs.readvSync(hostFd(fd), vectors(table, count), position)
      if (position !== undefined) positions.set(fd, position + length)
      memory.setSize(done, length)
    },
    fd_write(fd: number, table: number, count: number, done: number) {
      memory.setSize(done, fs.writevSync(hostFd(fd), vectors(table, count)))
    },
    fd_filestat_get: (fd: number, found: number) => setStat(found, fs.fstatSync(hostFd(fd), { bigint: true })),
    path_filestat_get(_dir: number, lookup: number, name: number, length: number, found: number) {
      const stat = lookup & FOLLOW_LINKS ? fs.statSync : fs.lstatSync
      atPath(name, length, (it) => setStat(found, stat(it, { bigint: true })))
    },
    path_readlink(_dir: number, name: number, length: number, buffer: number, room: number, done: number) {
      const target = toGuest(atPath(name, length, (it) => fs.readlinkSync(it, 'buffer')))
      memory.setSize(done, Buffer.from(target).copy(memory.bytes(buffer, room)))
    },
    path_rename(_dir: number, from: number, fromLength: number, _toDir: number, to: number, toLength: number) {
      atPath(from, fromLength, (source) => atPath(to, toLength, (target) => fs.renameSync(source, target)))
    },
    path_unlink_file: (_dir: number, name: number, length: number) => atPath(name, length, fs.unlinkSync),
  }
}

type OpenTail = [rights: bigint, inheritedRights: bigint, flags: number, opened: number]

function openFlags(how: number, rights: bigint, flags: number): number {
  const { O_APPEND, O_RDONLY, O_WRONLY, O_CREAT, O_DIRECTORY, O_EXCL, O_TRUNC, O_NONBLOCK } = fs.constants
  return (
    // Not blocking, in case a file has become a FIFO since it was looked at.
    O_NONBLOCK |
    (rights & RIGHT_TO_WRITE ? O_WRONLY : O_RDONLY) |
    (flags & APPEND ? O_APPEND : 0) |
    (how & OPEN.create ? O_CREAT : 0) |
    (how & OPEN.directory ? O_DIRECTORY : 0) |
    (how & OPEN.exclusive ? O_EXCL : 0) |
    (how & OPEN.truncate ? O_TRUNC : 0)
  )
}

function fileType(stats: fs.BigIntStats): bigint {
  if (stats.isFile()) return FILE_TYPE.regular
  if (stats.isDirectory()) return FILE_TYPE.directory
  return stats.isSymbolicLink() ? FILE_TYPE.symlink : FILE_TYPE.unknown
}
