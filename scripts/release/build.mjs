// Builds release binaries into npm/<platform>/. Usage: node scripts/release/build.mjs [--rustup] PLATFORM...
// With --rustup, it first has rustup add the targets.
import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import { parseArgs } from 'node:util'
import { platformNamed, PLATFORMS, readManifest } from './platforms.mjs'
import { aptInstall, fail, output, run } from './shell.mjs'
import { compilerFor, linkerFor, OLDEST_GLIBC } from './toolchain.mjs'
import { tool } from './tools.mjs'

const LARGEST_BINARY = 5_000_000
const ARTIFACTS = {
  linux: 'libwolf_node.so',
  darwin: 'libwolf_node.dylib',
  win32: 'wolf_node.dll',
  wasi: 'wolf_node.wasm',
}

/** emnapi is Node-API for WebAssembly. It comes only as ES modules, which Node before 20.19 cannot `require`. */
function bundleEmnapi(dir) {
  const notices = ['@emnapi/core', '@emnapi/runtime'].map((name) => {
    const license = fs.readFileSync(path.join(tool(name), 'LICENSE'), 'utf8')
    return `/*! ${name} ${readManifest(tool(name)).version}\n\n${license}*/`
  })
  const contents = `
    export { instantiateNapiModuleSync } from '@emnapi/core'
    export { asyncWork, tsfn } from '@emnapi/core/plugins'
    export { createContext } from '@emnapi/runtime'`
  createRequire(import.meta.url)(tool('esbuild')).buildSync({
    stdin: { contents, resolveDir: tool('..') },
    absWorkingDir: tool('..'),
    outfile: path.join(dir, 'emnapi.cjs'),
    banner: { js: notices.join('\n') },
    bundle: true,
    platform: 'node',
    target: 'node20',
  })
}

function checkGlibc({ name, binary }) {
  aptInstall('binutils')
  const needed = output('readelf', ['--version-info', '--wide', binary]).match(/(?<=GLIBC_)[\d.]+/g)
  const newest = [OLDEST_GLIBC, ...needed].toSorted(new Intl.Collator('en', { numeric: true }).compare).at(-1)
  if (newest !== OLDEST_GLIBC) fail(`${name} needs glibc ${newest}, not ${OLDEST_GLIBC}. See that zig linked it.`)
}

const { values, positionals } = parseArgs({ options: { rustup: { type: 'boolean' } }, allowPositionals: true })
const platforms = positionals.map(platformNamed)
if (platforms.length === 0) fail(`name the platforms to build: ${PLATFORMS.map(({ name }) => name).join(', ')}.`)

if (values.rustup) run('rustup', ['target', 'add', ...platforms.map(({ target }) => target)])
const env = Object.assign(compilerFor(platforms, 'build'), ...platforms.map(linkerFor))
// In one run, so that the links, which each take one core, overlap.
const targets = platforms.map(({ target }) => `--target=${target}`)
run('cargo', ['build', '--release', '--locked', '--package', 'wolf-node', ...targets], { env })

for (const platform of platforms) {
  const { name, dir, os, target, binary, manifest } = platform
  fs.mkdirSync(dir, { recursive: true })
  // Overwriting a loaded addon crashes the processes that use it.
  fs.rmSync(binary, { force: true })
  fs.copyFileSync(path.join(env.CARGO_TARGET_DIR, target, 'release', ARTIFACTS[os]), binary)
  if (os === 'wasi') bundleEmnapi(dir)
  if (manifest.libc?.includes('glibc')) checkGlibc(platform)
  const { size } = fs.statSync(binary)
  console.log(`${name}: ${size} bytes`)
  if (os === 'linux' && size >= LARGEST_BINARY) {
    fail(`${name} must stay under ${LARGEST_BINARY} bytes. See the release profile in Cargo.toml.`)
  }
}
