// Builds what is out of date in dist/. npm runs this on install, and again for each `npx wolf` in a checkout, so it is
// quick and silent when there is nothing to do, and it leaves stdout alone.
import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { writeManuals } from './manuals.mjs'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))
const manifest = JSON.parse(fs.readFileSync('package.json', 'utf8'))
const OUT = 'target/napi'

function fail(message) {
  console.error(`wolf: ${message}`)
  process.exit(1)
}

function runTool(name, command, args) {
  const home = path.join('node_modules', name)
  if (!fs.existsSync(home)) fail(`${name} is not installed. Run "npm install --include=dev".`)
  const script = JSON.parse(fs.readFileSync(path.join(home, 'package.json'), 'utf8')).bin[command]
  const { status } = spawnSync(process.execPath, [path.join(home, script), ...args], { stdio: ['ignore', 2, 2] })
  if (status !== 0) fail(`${command} failed; its output is above.`)
}

function digest(inputs) {
  const files = inputs.flatMap((input) =>
    fs.statSync(input).isDirectory()
      ? fs.readdirSync(input, { recursive: true }).map((name) => path.join(input, name))
      : [input],
  )
  const hash = createHash('sha256')
  for (const file of files.toSorted()) if (fs.statSync(file).isFile()) hash.update(file).update(fs.readFileSync(file))
  return hash.digest('hex')
}

/** Runs `build` unless `isBuilt()` and the inputs are what they were last time. */
function step(name, inputs, isBuilt, build) {
  const [record, current] = [path.join(OUT, `${name}.digest`), digest(inputs)]
  if (isBuilt() && fs.existsSync(record) && fs.readFileSync(record, 'utf8') === current) return
  build()
  fs.writeFileSync(record, current)
}

const addons = (dir) => (fs.existsSync(dir) ? fs.readdirSync(dir).filter((name) => name.endsWith('.node')) : [])

function buildAddon() {
  if (spawnSync('cargo', ['--version']).status !== 0) {
    fail(
      'building from source needs Rust 1.91 or later. Install it from https://rustup.rs and run "npm install" again.',
    )
  }
  const crate = ['--manifest-path', 'crates/wolf-node/Cargo.toml', '--output-dir', OUT]
  runTool('@napi-rs/cli', 'napi', ['build', '--release', '--platform', '--no-js', '--dts', 'binding.d.ts', ...crate])
  fs.copyFileSync(path.join(OUT, 'binding.d.ts'), 'src/binding/addon.d.ts')
  // Renamed into place, since overwriting a loaded addon crashes the processes that use it.
  for (const name of addons(OUT)) fs.renameSync(path.join(OUT, name), path.join('dist', name))
}

/** Keeps the declarations that the package's entry points lead to. */
function dropPrivateTypes() {
  const entries = Object.values(manifest.exports).flatMap((entry) => (entry.import ? Object.values(entry) : []))
  const kept = new Set(entries.map(({ types }) => path.normalize(types)))
  for (const file of kept) {
    for (const [, name] of fs.readFileSync(file, 'utf8').matchAll(/['"](\.[^'"]*)\.js['"]/g)) {
      kept.add(path.join(path.dirname(file), `${name}.d.ts`))
    }
  }
  const files = fs.readdirSync('dist', { recursive: true }).map((name) => path.join('dist', name))
  for (const file of files) if (file.endsWith('.d.ts') && !kept.has(file)) fs.rmSync(file)
}

function buildScripts() {
  for (const name of fs.readdirSync('dist')) {
    if (!name.endsWith('.node')) fs.rmSync(path.join('dist', name), { recursive: true })
  }
  runTool('typescript', 'tsc', [])
  dropPrivateTypes()
  writeManuals(manifest)
  for (const bin of Object.values(manifest.bin)) fs.chmodSync(bin, 0o755)
}

for (const dir of [OUT, 'dist']) fs.mkdirSync(dir, { recursive: true })
const crates = fs.readdirSync('crates').flatMap((crate) => [`crates/${crate}/Cargo.toml`, `crates/${crate}/src`])
const addonInputs = ['Cargo.toml', 'Cargo.lock', 'crates/wolf-node/build.rs', ...crates]
// A release brings binaries of its own.
if (!process.argv.includes('--no-addon')) step('addon', addonInputs, () => addons('dist').length > 0, buildAddon)
step(
  'scripts',
  ['package.json', 'tsconfig.json', 'scripts/manuals.mjs', 'src'],
  () => fs.existsSync(manifest.main),
  buildScripts,
)
// The tests and the examples import 'wolf', under whatever name it is published.
if (manifest.name !== 'wolf' && !fs.existsSync('node_modules/wolf'))
  fs.symlinkSync('..', 'node_modules/wolf', 'junction')
