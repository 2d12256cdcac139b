// Every start runs this, so it does only what loading the right binary takes. The rest is in loader/.
import fs from 'node:fs'
import type { WolfError } from '../api/errors.js'
import { findInBinaryDirs, findInPackage, packageFor, requireFile } from './package-root.js'
import type { Binding, Loaded } from './types.js'
import type { DebugLog } from './debug-log.js'

export type { Binding }

let loaded: Loaded | undefined
let logging: { log: DebugLog | undefined } | undefined

/** The addon, loaded on first use. The first `warn` that is given is called if Wolf had to fall back on WebAssembly. */
export function native(warn?: (warning: WolfError) => void): Binding {
  loaded ??= load()
  const { binding, warning } = loaded
  if (warn && warning) {
    loaded = { binding }
    warn(warning)
  }
  return binding
}

/** The debug log, if WOLF_LOG asks for it. `debugLog()?.write(line)` does not even build the line otherwise. */
export function debugLog(): DebugLog | undefined {
  if (logging) return logging.log
  logging = { log: undefined }
  if (process.env.WOLF_LOG || process.env.WOLF_LOG_FILE) {
    try {
      logging.log = (require('./debug-log.js') as typeof import('./debug-log.js')).startDebugLog(native)
    } catch {
      // The addon does not load, which its next user reports in the usual way.
    }
  }
  return logging.log
}

function load(): Loaded {
  const fallback = (): typeof import('./loader/wasm-fallback.js') => require('./loader/wasm-fallback.js')
  if (!['', '0', 'false'].includes(process.env.NAPI_RS_FORCE_WASI ?? '')) return fallback().loadForced()
  const platform = platformName()
  let file: string | undefined
  try {
    file = findInBinaryDirs(`wolf.${platform}.node`) ?? findInPackage(packageFor(platform))
    if (file === undefined) throw new Error('not found')
    if (process.platform === 'linux' && isCutShort(file)) throw new Error('file too short')
    return { binding: requireFile(file) as Binding }
  } catch (error) {
    return fallback().loadInsteadOf({ platform, file, error })
  }
}

/** As napi-rs names it. */
function platformName(): string {
  const name = `${process.platform}-${process.arch}`
  if (process.platform === 'win32') return `${name}-msvc`
  if (process.platform !== 'linux') return name
  return `${name}-${isMusl() ? 'musl' : 'gnu'}${process.arch === 'arm' ? 'eabihf' : ''}`
}

function isMusl(): boolean {
  const machines: Partial<Record<string, string>> = { x64: 'x86_64', arm64: 'aarch64', arm: 'armhf', ia32: 'i386' }
  if (!fs.existsSync(`/lib/ld-musl-${machines[process.arch] ?? process.arch}.so.1`)) return false
  // A system with glibc may have musl too.
  try {
    return !/\/libc(\.so\.6|-2\.\d+\.so)/.test(fs.readFileSync('/proc/self/maps', 'latin1'))
  } catch {
    return true
  }
}

/** Loading half of an ELF file, as an interrupted install leaves it, would kill the process with SIGBUS. */
function isCutShort(file: string): boolean {
  const [header, fd] = [Buffer.alloc(64), fs.openSync(file, 'r')]
  try {
    fs.readSync(fd, header)
    const isOurKind = header.toString('latin1', 0, 6) === '\x7fELF\x02\x01'
    // The offset of the section table, which comes last.
    return isOurKind && fs.readSync(fd, header, 0, 1, header.readUIntLE(0x28, 6)) === 0
  } finally {
    fs.closeSync(fd)
  }
}
