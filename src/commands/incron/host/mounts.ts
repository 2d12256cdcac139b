// Reads /proc/self/mountinfo, for IN_UNMOUNT.
import fs from 'node:fs'
import { tryOrUndefined, escapePath, realPath } from './paths.js'
import { isWithin } from '../../../shared/paths.js'

function mounts(): { device: string; point: string }[] {
  const lines = tryOrUndefined(() => fs.readFileSync('/proc/self/mountinfo', 'latin1').trim().split('\n')) ?? []
  return lines.map((line) => {
    const [, , device = '', , escaped = ''] = line.split(' ')
    const point = escaped.replace(/\\(\d{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)))
    return { device, point: escapePath(Buffer.from(point, 'latin1')) }
  })
}

/** Gives a test of whether the file system that has this path now is no longer mounted anywhere. */
export function unmountTest(path: string): () => boolean {
  const real = realPath(path)
  const holders = mounts().filter(({ point }) => isWithin(point, real))
  const holder = holders.toSorted((one, other) => one.point.length - other.point.length).at(-1)
  return () => holder !== undefined && !mounts().some(({ device }) => device === holder.device)
}
