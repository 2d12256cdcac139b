/** A path or name with one character for each of its bytes, so that any name can be compared and cut as a string. */
export type Bytes = string

export function bytesOf(text: string): Bytes {
  return Buffer.from(text).toString('latin1')
}

export function bufferOf(bytes: Bytes): Buffer {
  return Buffer.from(bytes, 'latin1')
}

export function isBelow(path: Bytes, dir: Bytes): boolean {
  return path.length > dir.length && path.startsWith(dir) && (dir.endsWith('/') || path[dir.length] === '/')
}
