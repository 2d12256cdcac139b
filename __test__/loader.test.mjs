// How the loader finds a binary, and what it says when it cannot. Falling back needs the WebAssembly build, so the
// tests of that are in install/.
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { PREBUILT } from '../dist/binding/loader/installed-binaries.js'
import { guestToWindows, windowsToGuest } from '../dist/binding/wasm/paths.js'
import { PLATFORMS, readManifest } from '../scripts/release/platforms.mjs'
import { populate, PROJECT, scratch, sh } from './helpers/basics.mjs'

const NAME = readManifest(PROJECT).name
const DIST = path.join(PROJECT, 'dist')
const ADDON = fs.readdirSync(DIST).find((name) => name.startsWith(`wolf.${process.platform}-${process.arch}`))
const PLATFORM = ADDON.split('.')[1]
const BINARY = fs.readFileSync(path.join(DIST, ADDON))
const onLinux = process.platform === 'linux' ? test : test.skip

const platformPackage = (platform, binary) => ({
  [`node_modules/${NAME}-${platform}/package.json`]: JSON.stringify({ main: `wolf.${platform}.node` }),
  ...(binary && { [`node_modules/${NAME}-${platform}/wolf.${platform}.node`]: binary }),
})

/** Starts a watcher in a project that has Wolf's scripts and these files. Gives the error or the modules loaded. */
function load(t, files, { flags = [], env, before = '' } = {}) {
  const cwd = scratch(t)
  fs.cpSync(DIST, path.join(cwd, 'node_modules/wolf/dist'), { recursive: true, filter: (it) => !it.endsWith('.node') })
  populate(cwd, { 'node_modules/wolf/package.json': JSON.stringify(readManifest(PROJECT)), ...files })
  const source = `${before}
    require('wolf').watch('.', { persistent: false, recursive: false }).ready.then(
      () => ({ modules: Object.keys(require.cache) }),
      ({ code, message }) => ({ code, message }),
    ).then((outcome) => console.log(JSON.stringify(outcome)))`
  const options = { cwd, encoding: 'utf8', env: { ...process.env, NAPI_RS_FORCE_WASI: '', ...env } }
  const { stdout, stderr, status, signal } = spawnSync(process.execPath, [...flags, '-e', source], options)
  t.is(status, 0, `${signal} ${stderr}`)
  return JSON.parse(stdout)
}

const failsWith = test.macro((t, files, expected, options) => {
  const { code, message } = load(t, files, options)
  t.is(code, 'WOLF_NO_BINARY')
  t.regex(message, expected)
  t.notRegex(message, /\n/)
})

test("the platform's package is loaded, and nothing that only a failure needs", (t) => {
  const { modules } = load(t, platformPackage(PLATFORM, BINARY))
  t.true(modules.some((file) => file.endsWith(path.join(`${NAME}-${PLATFORM}`, ADDON))))
  t.deepEqual(
    modules.filter((file) => /binding.(loader|wasm)/.test(file)),
    [],
  )
})

test('a binary built from source comes before the package', (t) => {
  const { modules } = load(t, { ...platformPackage(PLATFORM, 'junk'), [`node_modules/wolf/dist/${ADDON}`]: BINARY })
  t.true(modules.some((file) => file.endsWith(path.join('dist', ADDON))))
})

const OTHER_SYSTEM = process.platform === 'win32' ? 'darwin-arm64' : 'win32-x64-msvc'
const OTHER_LIBC = PLATFORM.replace(/gnu|musl/, (libc) => (libc === 'gnu' ? 'musl' : 'gnu'))
const DAMAGED = /\.node is damaged.*Remove node_modules/
const pretend = (name, value) => ({ before: `Object.defineProperty(process, '${name}', { value: '${value}' })` })

test('optional dependencies omitted', failsWith, {}, /dependency \S+ is not installed.*--include=optional/)
test('a package without its binary', failsWith, platformPackage(PLATFORM), /is damaged \(its binary is missing\)/)
test('half a binary', failsWith, platformPackage(PLATFORM, BINARY.subarray(0, BINARY.length >> 1)), DAMAGED)
test('an empty binary', failsWith, platformPackage(PLATFORM, Buffer.alloc(0)), DAMAGED)
test('text in place of the binary', failsWith, platformPackage(PLATFORM, 'not found\n'.repeat(200)), DAMAGED)
test('node_modules of another system', failsWith, platformPackage(OTHER_SYSTEM, 'x'), /is for \S+, but this is \S+/)
onLinux('the wrong libc', failsWith, platformPackage(OTHER_LIBC, 'x'), /built for (musl|glibc), but this Node uses/)
test('an unsupported platform', failsWith, {}, /no prebuilt binary for \w+-s390x.*Rust/, pretend('arch', 's390x'))
test('addons turned off', failsWith, platformPackage(PLATFORM, BINARY), /without --no-addons/, {
  flags: ['--no-addons'],
})
test(
  'WebAssembly forced but absent',
  failsWith,
  platformPackage(PLATFORM, BINARY),
  /NAPI_RS_FORCE_WASI.*-wasm32-wasi is not installed/,
  { env: { NAPI_RS_FORCE_WASI: '1' } },
)

test('the packages in npm/ agree with their names and with the loader', (t) => {
  t.deepEqual(PLATFORMS.map(({ name }) => name).toSorted(), [...PREBUILT, 'wasm32-wasi'].toSorted())
  for (const { name, manifest } of PLATFORMS) {
    const [os, cpu, abi] = name.split('-')
    const libc = { gnu: ['glibc'], musl: ['musl'] }[abi]
    // The fallback must be installed everywhere.
    const expected = os === 'wasm32' ? { os: undefined, cpu: undefined } : { os: [os], cpu: [cpu] }
    t.like(manifest, { name: `${NAME}-${name}`, libc, ...expected })
  }
  t.is(readManifest(PROJECT).optionalDependencies, undefined, 'they are added when a release is packed')
})

test('Windows paths survive the way into WebAssembly and back', (t) => {
  const cases = [
    ['C:\\', '/C:/'],
    ['C:\\Users\\a b', '/C:/Users/a b'],
    ['\\\\server\\share\\dir', '/\\\\server\\share/dir'],
  ]
  for (const [windows, guest] of cases) t.deepEqual([windowsToGuest(windows), guestToWindows(guest)], [guest, windows])
})

test('one command regenerates npm/, also under another name, and can say that it is out of date', (t) => {
  const dir = scratch(t)
  sh(PROJECT, `cp --parents -r scripts/release/*.mjs package.json package-lock.json npm/*/package.json '${dir}'`)
  const manifests = (flags) => sh(dir, `'${process.execPath}' scripts/release/manifests.mjs ${flags}`)
  t.is(manifests('--check'), '')
  sh(dir, 'rm npm/darwin-x64/package.json')
  t.regex(t.throws(() => manifests('--check')).stderr, /out of date: npm\/darwin-x64\/package.json\. Run/)
  manifests('--name @acme/watcher')
  const nameIn = (file) => JSON.parse(fs.readFileSync(path.join(dir, file), 'utf8')).name
  t.deepEqual(['package.json', 'npm/darwin-x64/package.json'].map(nameIn), [
    '@acme/watcher',
    '@acme/watcher-darwin-x64',
  ])
  t.is(manifests('--check'), '')
})
