// Packs the packages that stand in for chokidar and @parcel/watcher, and prints the lines for a package.json.
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { parseArgs } from 'node:util'
import { readManifest } from './release/platforms.mjs'
import { fail, output, PROJECT } from './release/shell.mjs'

const USAGE = `Usage: node scripts/pack-overrides.mjs [DIR] [--wolf SPEC]
  DIR          where the tarballs go (default: target/overrides)
  --wolf SPEC  the version or tarball of Wolf that they depend on (default: this checkout, packed into DIR)`

const CHOKIDAR = ['watch', 'FSWatcher']
/** Each has the version of its original, for tools that look at it. */
const STAND_INS = [
  { entry: 'chokidar3', original: 'chokidar', range: '@<4', version: '3.6.0', names: CHOKIDAR },
  { entry: 'chokidar', original: 'chokidar', range: '@>=4', version: '5.0.0', names: CHOKIDAR },
  {
    entry: 'parcel',
    original: '@parcel/watcher',
    range: '',
    version: '2.6.0',
    names: ['subscribe', 'unsubscribe', 'writeSnapshot', 'getEventsSince'],
  },
]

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

function filesOf({ entry, original, version, names }, wolfSpec) {
  const source = `${wolf.name}/${entry}`
  const manifest = {
    name: `${wolf.name}-${entry}`,
    version,
    description: `Wolf in place of ${original}`,
    license: wolf.license,
    type: 'commonjs',
    engines: wolf.engines,
    main: './index.js',
    types: './index.d.ts',
    exports: {
      '.': { types: './index.d.ts', default: './index.js' },
      './index.js': './index.js',
      './package.json': './package.json',
    },
    dependencies: { [wolf.name]: wolfSpec },
  }
  // Assigned one by one, which is how Node finds the names that `import` can ask for.
  const assignments = [...names, 'default'].map((name) => `exports.${name} = wolf.${name}\n`).join('')
  return {
    'package.json': `${JSON.stringify(manifest, null, 2)}\n`,
    'index.js': `'use strict'\nconst wolf = require('${source}')\n${assignments}`,
    'index.d.ts': `export * from '${source}'\nexport { default } from '${source}'\n`,
    LICENSE: fs.readFileSync(path.join(PROJECT, 'LICENSE')),
  }
}

function packStandIn(standIn, wolfSpec, dir) {
  const stage = fs.mkdtempSync(path.join(os.tmpdir(), 'wolf-override-'))
  for (const [name, text] of Object.entries(filesOf(standIn, wolfSpec))) fs.writeFileSync(path.join(stage, name), text)
  const spec = pack(stage, dir)
  fs.rmSync(stage, { recursive: true })
  return spec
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
  const packed = STAND_INS.map((standIn) => ({ ...standIn, spec: packStandIn(standIn, wolfSpec, dir) }))
  const overrides = Object.fromEntries(packed.map(({ original, range, spec }) => [original + range, spec]))
  // Yarn cannot choose by a range, and the API with globs serves the most tools.
  const forYarn = packed.filter(({ entry }) => entry !== 'chokidar').map(({ original, spec }) => [original, spec])
  console.log(JSON.stringify({ overrides, pnpm: { overrides }, resolutions: Object.fromEntries(forYarn) }, null, 2))
}
