// Which of Wolf's binaries are on this machine.
import { findInBinaryDirs, findInPackage, packageFor } from '../package-root.js'

/** The native platforms that have a package in npm/. */
export const PREBUILT: readonly string[] = [
  'darwin-arm64',
  'darwin-x64',
  'linux-arm64-gnu',
  'linux-arm64-musl',
  'linux-x64-gnu',
  'linux-x64-musl',
  'win32-x64-msvc',
]

/** Whether the platform's package is there, with or without its binary. */
export function hasPackage(platform: string): boolean {
  return findInPackage(packageFor(platform), 'package.json') !== undefined
}

export function installedPlatforms(): string[] {
  return PREBUILT.filter((platform) => hasPackage(platform) || findInBinaryDirs(`wolf.${platform}.node`))
}

/** The one built in this checkout, or else the installed one. */
export function findWasm(): string | undefined {
  return findInBinaryDirs('../npm/wasm32-wasi/wolf.wasm32-wasi.wasm') ?? findInPackage(packageFor('wasm32-wasi'))
}
