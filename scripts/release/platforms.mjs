// The platforms and their packages, which are named after the `name` in package.json.
import fs from 'node:fs'
import path from 'node:path'
import { fail, PROJECT } from './shell.mjs'

export const readManifest = (dir) => JSON.parse(fs.readFileSync(path.join(dir, 'package.json'), 'utf8'))

export const PACKAGE_NAME = readManifest(PROJECT).name

/** By napi-rs's name for it: Rust's name, and the words for people. */
const TARGETS = {
  'darwin-arm64': ['aarch64-apple-darwin', 'for macOS arm64'],
  'darwin-x64': ['x86_64-apple-darwin', 'for macOS x64'],
  'linux-arm64-gnu': ['aarch64-unknown-linux-gnu', 'for Linux arm64 with glibc'],
  'linux-arm64-musl': ['aarch64-unknown-linux-musl', 'for Linux arm64 with musl'],
  'linux-x64-gnu': ['x86_64-unknown-linux-gnu', 'for Linux x64 with glibc'],
  'linux-x64-musl': ['x86_64-unknown-linux-musl', 'for Linux x64 with musl'],
  'wasm32-wasi': ['wasm32-wasip1', 'in WebAssembly, for where no native binary loads'],
  'win32-x64-msvc': ['x86_64-pc-windows-msvc', 'for Windows x64'],
}
const LIBCS = { gnu: 'glibc', musl: 'musl' }

function contentsFor(name) {
  const [os, cpu, abi] = name.split('-')
  // With no `os` or `cpu`, the fallback is installed everywhere.
  if (os === 'wasm32') return { main: `wolf.${name}.wasm`, files: [`wolf.${name}.wasm`, 'emnapi.cjs'] }
  const main = `wolf.${name}.node`
  return { os: [os], cpu: [cpu], ...(abi in LIBCS && { libc: [LIBCS[abi]] }), main, files: [main] }
}

export const PLATFORMS = Object.entries(TARGETS).map(([name, [target, purpose]]) => {
  const dir = path.join(PROJECT, 'npm', name)
  const description = `The Wolf file watcher's engine ${purpose}`
  const { version, license, engines } = readManifest(PROJECT)
  const manifest = { name: `${PACKAGE_NAME}-${name}`, version, description, license, engines, ...contentsFor(name) }
  return { name, dir, manifest, os: manifest.os?.[0] ?? 'wasi', target, binary: path.join(dir, manifest.main) }
})

export function platformNamed(name) {
  const known = PLATFORMS.map((platform) => platform.name)
  return PLATFORMS[known.indexOf(name)] ?? fail(`there is no platform "${name}". Choose from ${known.join(', ')}.`)
}

export const isBuilt = ({ dir, manifest }) => manifest.files.every((file) => fs.existsSync(path.join(dir, file)))

/** Where pack.mjs leaves the tarballs. */
export const PACKAGES = path.join(PROJECT, 'target/packages')

/** As `npm pack` names it, also for a name with a scope. */
export function tarballOf(name) {
  return path.join(PACKAGES, `${name.replace('@', '').replace('/', '-')}-${readManifest(PROJECT).version}.tgz`)
}
