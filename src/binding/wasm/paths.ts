// The engine knows only Unix paths. On Windows, the drive or share becomes their first name: `C:\a\b` is `/C:/a/b`.
import fs from 'node:fs'
import path from 'node:path'

const IS_WINDOWS = process.platform === 'win32'
/** Safely under Linux's PATH_MAX. */
const MAX_PATH = 4000

export function windowsToGuest(absolute: string): string {
  const { root } = path.win32.parse(absolute)
  return `/${root.replace(/\\$/, '')}/${absolute.slice(root.length).replaceAll('\\', '/')}`
}

export function guestToWindows(guest: string): string {
  const [drive = '', ...names] = guest.split('/').filter((name) => name !== '')
  return `${drive}\\${names.join('\\')}`
}

export function toGuest(bytes: Uint8Array): Uint8Array {
  if (!IS_WINDOWS) return bytes
  const text = Buffer.from(bytes).toString()
  return Buffer.from(path.isAbsolute(text) ? windowsToGuest(path.resolve(text)) : text.replaceAll('\\', '/'))
}

/** Calls `use` with a path that leads Node to where the engine's does, for as long as the call lasts. */
export function onHost<T>(guest: Buffer, use: (path: Buffer | string) => T): T {
  if (IS_WINDOWS) return use(guest[0] === 0x2f ? guestToWindows(guest.toString()) : guest.toString())
  if (guest.length <= MAX_PATH || process.platform !== 'linux') return use(guest)
  // Node has no `openat`, but /proc gives an open directory a short name.
  const cut = guest.lastIndexOf('/', MAX_PATH)
  if (cut < MAX_PATH / 2) return use(guest)
  const fd = fs.openSync(guest.subarray(0, cut), fs.constants.O_RDONLY | fs.constants.O_DIRECTORY)
  try {
    return onHost(Buffer.concat([Buffer.from(`/proc/self/fd/${fd}`), guest.subarray(cut)]), use)
  } finally {
    fs.closeSync(fd)
  }
}
