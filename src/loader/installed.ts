// Which of Wolf's binaries are on this machine.
import fs from 'node:fs'
import path from 'node:path'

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

const DIST = path.dirname(__dirname)

function resolve(request: string): string | undefined {
  try {
    return require.resolve(request)
  } catch {
    return undefined
  }
}

/** Whether the platform's package is there, with or without its binary. */
export function hasPackage(platform: string): boolean {
  return resolve(`wolf-${platform}/package.json`) !== undefined
}

export function installedPlatforms(): string[] {
  return PREBUILT.filter((platform) => hasPackage(platform) || fs.existsSync(path.join(DIST, `wolf.${platform}.node`)))
}

/** The one built in this checkout, or else the installed one. */
export function findWasm(): string | undefined {
  return resolve(path.join(DIST, '../npm/wasm32-wasi/wolf.wasm32-wasi.wasm')) ?? resolve('wolf-wasm32-wasi')
}
