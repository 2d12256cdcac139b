// What every function that the WebAssembly engine imports needs: its memory, and its numbers for errors.

/** A function that the engine imports. Pointers and lengths are numbers; 64-bit values are bigints. */
export type Import = (...args: never[]) => number

/** From the `errno` enumeration of WASI preview 1. */
const ERRNO: Partial<Record<string, number>> = {
  EACCES: 2,
  EAGAIN: 6,
  EBADF: 8,
  EBUSY: 10,
  EDQUOT: 19,
  EEXIST: 20,
  EFBIG: 22,
  EINTR: 27,
  EINVAL: 28,
  EISDIR: 31,
  ELOOP: 32,
  EMFILE: 33,
  ENAMETOOLONG: 37,
  ENFILE: 41,
  ENOENT: 44,
  ENOMEM: 48,
  ENOSPC: 51,
  ENOSYS: 52,
  ENOTDIR: 54,
  ENOTEMPTY: 55,
  ENOTSUP: 58,
  EPERM: 63,
  EROFS: 69,
  ESTALE: 72,
  EXDEV: 75,
  ERR_ACCESS_DENIED: 2,
}
const EIO = 29

export function systemError(code: string): Error {
  return Object.assign(new Error(code), { code })
}

/** Makes imports of functions that throw, since an exception must not unwind through Rust. */
export function withErrno(calls: Record<string, (...args: never[]) => unknown>): Record<string, Import> {
  const wrap =
    (call: (...args: never[]) => unknown): Import =>
    (...args) => {
      try {
        call(...args)
        return 0
      } catch (error) {
        return ERRNO[(error as NodeJS.ErrnoException).code ?? ''] ?? EIO
      }
    }
  return Object.fromEntries(Object.entries(calls).map(([name, call]) => [name, wrap(call)]))
}

/** Growing the memory replaces its buffer, so no view is kept. A pointer above 2 GiB arrives negative. */
export class GuestMemory {
  constructor(private readonly memory: { readonly buffer: ArrayBuffer }) {}

  bytes(pointer: number, length: number): Buffer {
    return Buffer.from(this.memory.buffer, pointer >>> 0, length >>> 0)
  }

  setSize(pointer: number, value: number): void {
    this.bytes(pointer, 4).writeUInt32LE(value)
  }

  /** Writes consecutive 64-bit fields, signed or not. */
  setWords(pointer: number, values: readonly bigint[]): void {
    const view = new DataView(this.memory.buffer, pointer >>> 0)
    values.forEach((value, at) => view.setBigUint64(8 * at, value, true))
  }
}
