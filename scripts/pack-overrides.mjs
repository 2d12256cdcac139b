// For trying a checkout in another project. Users of an installed Wolf have `wolf-overrides`.
// Packs the packages that stand in for chokidar and @parcel/watcher, and prints the lines for a package.json.
import fs from 'node:fs'
import path from 'node:path'
import { parseArgs } from 'node:util'
import { readManifest } from './release/platforms.mjs'
import { fail, output, PROJECT } from './release/shell.mjs'
import { packStandIn, STAND_INS } from '../dist/commands/overrides/stand-ins.js'

const USAGE = `Usage: node scripts/pack-overrides.mjs [DIR] [--wolf SPEC]
  DIR          where the tarballs go (default: target/overrides)
  --wolf SPEC  the version or tarball of Wolf that they depend on (default: this checkout, packed into DIR)`

const wolf = readManifest(PROJECT)
const asSpec = (file) => `file:${path.resolve(file).replaceAll(path.sep, '/')}`

function readArguments() {
  try {
    const options = { wolf: { type: 'string' }, help: { type: 'boolean', short: 'h' } }
    const { values, positionals } = parseArgs({ options, allowPositionals: true })
    if (positionals.length > 1) throw new Error('Give one directory.')
    return { ...values, dir: path.resolve(positionals[0] ?? path.join(PROJECT, 'target/overrides')) }
  } catch (error) {
    return fail(`${error.message}\n${USAGE}`)
  }
}

function pack(source, dir) {
  const printed = output('npm', ['pack', '--loglevel=error', '--pack-destination', dir], { cwd: source })
  return asSpec(path.join(dir, printed.split('\n').at(-1)))
}

function write(standIn, wolfSpec, dir) {
  const { name, content } = packStandIn(standIn, wolf.name, wolfSpec)
  fs.writeFileSync(path.join(dir, name), content)
  return asSpec(path.join(dir, name))
}

function specOfWolf(given, dir) {
  if (given === undefined) return pack(PROJECT, dir)
  const file = given.replace(/^file:/, '')
  if (/^https?:/.test(given) || !/\.(tgz|tar\.gz)$/.test(file)) return given
  return fs.existsSync(file) ? asSpec(file) : fail(`there is no tarball ${file}. Make one with "npm pack".`)
}

const { dir, help, wolf: given } = readArguments()
if (help) console.log(USAGE)
else {
  fs.mkdirSync(dir, { recursive: true })
  const wolfSpec = specOfWolf(given, dir)
  const packed = STAND_INS.map((standIn) => ({ ...standIn, spec: write(standIn, wolfSpec, dir) }))
  const overrides = Object.fromEntries(packed.map(({ original, range, spec }) => [original + range, spec]))
  // Yarn cannot choose by a range, and the API with globs serves the most tools.
  const forYarn = packed
    .filter(({ entry }) => entry === 'chokidar3' || entry === 'parcel')
    .map(({ original, spec }) => [original, spec])
  console.log(JSON.stringify({ overrides, pnpm: { overrides }, resolutions: Object.fromEntries(forYarn) }, null, 2))
}
