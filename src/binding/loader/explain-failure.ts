// Why a binary did not load, and what to do about it.
import { IS_BUNDLED, PACKAGE_NAME, packageFor } from '../package-root.js'
import type { Failure } from '../types.js'
import { hasPackage, installedPlatforms, PREBUILT } from './installed-binaries.js'

export interface Explanation {
  /** A clause, with no capital and no full stop. */
  cause: string
  remedy: string
}

const REINSTALL = 'Remove node_modules and run "npm install" on this machine.'
const FROM_SOURCE = 'Install Wolf from its git repository, with Rust on PATH, to build a binary for this machine.'
// npm before 11.3 could write a lock file without the optional packages of other platforms.
const WITH_OPTIONAL =
  'Run "npm install --include=optional"; if that adds nothing, remove node_modules and package-lock.json first.'

const BUNDLED: Explanation = {
  cause: 'Wolf has been bundled, and the same version of it is not installed where the bundle can find it',
  remedy: `Install ${PACKAGE_NAME ?? 'it'} beside the bundle, and mark it as external (esbuild: --external, webpack: externals).`,
}

/** What the dynamic loaders of glibc, musl, macOS and Windows say, and Node itself. The first match counts. */
const KNOWN_ERRORS: readonly (readonly [RegExp, meaning: string, remedy: string])[] = [
  [
    /addons is disabled/,
    'may not be loaded',
    'Run Node without --no-addons, and with --allow-addons if it has --permission.',
  ],
  [/GLIBC_[\d.]+' not found/, 'needs a newer glibc', FROM_SOURCE],
  [/\blibc\.so:|\blibc\.musl-/, 'is built for musl, but this Node uses glibc', REINSTALL],
  [/library ld-linux|Error relocating/, 'is built for glibc, but this Node uses musl', REINSTALL],
  [/wrong ELF class|incompatible architecture/, 'is built for another processor', REINSTALL],
  [/permission denied/i, 'cannot be read', 'Make it readable for this user.'],
  [/failed to map segment|not permitted/, 'may not be executed', 'Install on a file system without "noexec".'],
  [/too short|invalid ELF|format error|mach-o|beyond end|not a valid Win32|self-register/i, 'is damaged', REINSTALL],
]

export function explainNative({ platform, file, error }: Failure): Explanation {
  if (file === undefined) return explainAbsence(platform)
  const message = firstLine(error)
  const [, meaning = 'does not load', remedy = REINSTALL] = KNOWN_ERRORS.find(([known]) => known.test(message)) ?? []
  return { cause: `${file} ${meaning} (${message.replace(`${file}: `, '')})`, remedy }
}

function explainAbsence(platform: string): Explanation {
  if (!PREBUILT.includes(platform)) return { cause: `there is no prebuilt binary for ${platform}`, remedy: FROM_SOURCE }
  if (hasPackage(platform)) return { cause: damagedPackage(platform), remedy: REINSTALL }
  const others = installedPlatforms()
  if (others.length === 0 && IS_BUNDLED) return BUNDLED
  if (others.length === 0) return { cause: omittedPackage(platform), remedy: WITH_OPTIONAL }
  const [ours, theirs] = platform.endsWith('-musl') ? ['musl', 'glibc'] : ['glibc', 'musl']
  const cause = others.some((other) => withoutLibc(other) === withoutLibc(platform))
    ? `the installed binary is built for ${theirs}, but this Node uses ${ours}`
    : `the installed binary is for ${others.join(' and ')}, but this is ${platform}`
  return { cause, remedy: REINSTALL }
}

export function explainWasm(file: string | undefined, error: unknown): Explanation {
  if (file === undefined) {
    if (hasPackage('wasm32-wasi')) return { cause: damagedPackage('wasm32-wasi'), remedy: REINSTALL }
    if (IS_BUNDLED) return { ...BUNDLED, cause: 'it is not in the bundle' }
    return { cause: omittedPackage('wasm32-wasi'), remedy: WITH_OPTIONAL }
  }
  if (!('WebAssembly' in globalThis)) return { cause: 'it is turned off', remedy: 'Run Node without --jitless.' }
  if (error instanceof RangeError) {
    return { cause: `it cannot reserve memory (${firstLine(error)})`, remedy: 'Raise the limit (ulimit -v).' }
  }
  const meaning = error instanceof Error && error.name === 'CompileError' ? 'is damaged' : 'does not load'
  return { cause: `${file} ${meaning} (${firstLine(error)})`, remedy: REINSTALL }
}

function omittedPackage(platform: string): string {
  return `the optional dependency ${packageFor(platform)} is not installed`
}

function damagedPackage(platform: string): string {
  return `the package ${packageFor(platform)} is damaged (its binary is missing)`
}

function withoutLibc(platform: string): string {
  return platform.replace(/-(gnu|musl)$/, '')
}

function firstLine(error: unknown): string {
  return (error instanceof Error ? error.message : String(error)).replace(/\.?\s*([\r\n].*)?$/s, '')
}
