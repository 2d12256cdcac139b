// Writes a few small files as a gzipped ustar archive. The same files always give the same bytes, so a lock file's
// checksum of the archive stays valid.
import { gzipSync } from 'node:zlib'

const BLOCK = 512
/** Where each field of a header starts, from POSIX's description of pax. */
const AT = { name: 0, mode: 100, uid: 108, gid: 116, size: 124, mtime: 136, checksum: 148, type: 156, magic: 257 }
/** Where gzip's header names the operating system. */
const GZIP_SYSTEM = 9

const octal = (number: number, digits: number): string => number.toString(8).padStart(digits, '0')

function entry(name: string, content: Buffer): Buffer {
  const blocks = Buffer.alloc(BLOCK * (1 + Math.ceil(content.length / BLOCK)))
  const fields: Record<keyof typeof AT, string> = {
    name,
    mode: octal(0o644, 7),
    uid: octal(0, 7),
    gid: octal(0, 7),
    size: octal(content.length, 11),
    mtime: octal(500_000_000, 11),
    checksum: ' '.repeat(8),
    type: '0',
    magic: 'ustar\x0000',
  }
  for (const [field, at] of Object.entries(AT)) blocks.write(fields[field as keyof typeof AT], at)
  blocks.write(
    `${octal(
      blocks.reduce((sum, byte) => sum + byte),
      6,
    )}\0`,
    AT.checksum,
  )
  content.copy(blocks, BLOCK)
  return blocks
}

export function tarball(files: Record<string, string>): Buffer {
  const entries = Object.entries(files).map(([name, text]) => entry(name, Buffer.from(text)))
  // Not compressed, since versions of zlib differ in that.
  return gzipSync(Buffer.concat([...entries, Buffer.alloc(2 * BLOCK)]), { level: 0 }).fill(
    0xff,
    GZIP_SYSTEM,
    GZIP_SYSTEM + 1,
  )
}
