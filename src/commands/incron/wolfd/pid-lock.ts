// A lock is a file with a process id in it, held with flock(2). The kernel releases it however its holder ends, so the
// id in a file that is not held means nothing.

import { createHash } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Config } from '../host/config.js'
import { realPath } from '../host/paths.js'
import { privateLockDir } from '../host/user-directories.js'
import { ownUid, system } from '../host/accounts.js'
import { attempt, isAbsent, UserError } from '../errors.js'

const { O_RDONLY, O_RDWR, O_CREAT, O_NOFOLLOW, O_NONBLOCK } = fs.constants

/** Someone who only looks holds a lock for an instant, so a try that fails is repeated. */
const TRIES = 5
const TRY_DELAY = 20

export function configuredLock({ lockfile_dir: dir, lockfile_name: name }: Config): string {
  return path.join(dir, `${name}.pid`)
}

export function lockOfTable(table: string): string {
  const digest = createHash('sha256').update(realPath(table)).digest('hex')
  return path.join(privateLockDir(), `${digest.slice(0, 32)}.pid`)
}

/** The locks of every wolfd of this user that runs tables by name. */
export function tableLocks(): string[] {
  const dir = privateLockDir()
  return fs
    .readdirSync(dir)
    .filter((name) => name.endsWith('.pid'))
    .map((name) => path.join(dir, name))
}

/** Holds the lock until this process ends. */
export async function takeLock(file: string): Promise<void> {
  for (let tries = 1; ; tries++) {
    const fd = attempt(`open the lock file ${file} (lockfile_dir moves it)`, () => openLock(file, O_RDWR | O_CREAT))
    const isHeld = attempt(`lock ${file}`, () => system().tryLock(fd))
    const pid = pidIn(fd)
    // The last holder may have removed the file after it was opened here.
    if (isHeld && fs.fstatSync(fd).nlink > 0) return claim(file, fd, pid)
    fs.closeSync(fd)
    if (tries === TRIES) throw new UserError(`already running as process ${pid ?? '?'}; stop it by adding -k`)
    await sleep(TRY_DELAY)
  }
}

/** The process that holds the lock, if any does. */
export function holderOf(file: string): number | undefined {
  return attempt(`read the lock file ${file}`, () => {
    let fd: number | undefined
    try {
      fd = openLock(file, O_RDONLY)
      return system().tryLock(fd) ? undefined : pidIn(fd)
    } catch (error) {
      if (isAbsent(error)) return undefined
      throw error
    } finally {
      if (fd !== undefined) fs.closeSync(fd)
    }
  })
}

function openLock(file: string, flags: number): number {
  const fd = fs.openSync(file, flags | O_NOFOLLOW | O_NONBLOCK, 0o600)
  const stats = fs.fstatSync(fd)
  if (stats.isFile() && stats.uid === ownUid() && stats.nlink <= 1) return fd
  fs.closeSync(fd)
  throw new UserError(`the lock file ${file} is not a plain file of yours; remove it, or set lockfile_dir`)
}

function claim(file: string, fd: number, formerPid: number | undefined): void {
  // incrond writes the same file, but takes no lock.
  if (formerPid !== undefined && commandOf(formerPid) === 'incrond') {
    throw new UserError(`incrond is running as process ${formerPid}; stop it first, or each job would run twice`)
  }
  attempt(`write ${file}`, () => {
    fs.ftruncateSync(fd)
    fs.writeSync(fd, `${process.pid}\n`, 0)
  })
  process.once('exit', () => fs.fstatSync(fd).nlink > 0 && fs.rmSync(file, { force: true }))
}

function pidIn(fd: number): number | undefined {
  const buffer = Buffer.alloc(16)
  const text = buffer.toString('latin1', 0, fs.readSync(fd, buffer, 0, buffer.length, 0))
  return /^[1-9]\d*\s*$/.test(text) ? Number(text) : undefined
}

function commandOf(pid: number): string | undefined {
  try {
    return fs.readFileSync(`/proc/${pid}/comm`, 'utf8').trim()
  } catch {
    return undefined
  }
}
