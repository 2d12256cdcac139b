import fs from 'node:fs'
import type { NativeIdentity } from './addon.js'

/** The device and inode numbers of a path or descriptor, or none if it is not a regular file. */
export function regularFileAt(file: string | number): NativeIdentity[] {
  try {
    const stats = typeof file === 'number' ? fs.fstatSync(file, { bigint: true }) : fs.statSync(file, { bigint: true })
    const unsigned = (number: bigint): string => String(BigInt.asUintN(64, number))
    return stats.isFile() ? [{ dev: unsigned(stats.dev), ino: unsigned(stats.ino) }] : []
  } catch {
    return []
  }
}
