// The small packages that stand in for chokidar and @parcel/watcher. Each passes on to a module of Wolf.
import { tarball } from './tarball.js'

export interface StandIn {
  /** Wolf's module. */
  entry: string
  original: string
  /** The versions of the original that it replaces, and the first major version that it does not. */
  range: string
  belowMajor: number
  /** That of the original, for tools that look at it. */
  version: string
  names: readonly string[]
}

const CHOKIDAR = { original: 'chokidar', names: ['watch', 'FSWatcher'] }

export const STAND_INS: readonly StandIn[] = [
  { ...CHOKIDAR, entry: 'chokidar3', range: '@<4', belowMajor: 4, version: '3.6.0' },
  { ...CHOKIDAR, entry: 'chokidar', range: '@>=4 <6', belowMajor: 6, version: '5.0.0' },
  { ...CHOKIDAR, entry: 'chokidar6', range: '@>=6', belowMajor: Infinity, version: '6.0.1' },
  {
    original: '@parcel/watcher',
    names: ['subscribe', 'unsubscribe', 'writeSnapshot', 'getEventsSince'],
    entry: 'parcel',
    range: '',
    belowMajor: Infinity,
    version: '2.6.0',
  },
]

/** The last major version that a range without `||` names, or the one before it for a bound such as `<4`. */
function lastMajor(range: string): number {
  const [, bound, major, rest = ''] = /(<?)\s*(\d+)(\.[\w.-]*)?\s*$/.exec(range.replace(/^file:.*-(?=\d)/, '')) ?? []
  if (major === undefined) return Number.MAX_VALUE
  return bound && /^[.0x-]*$/.test(rest) ? Number(major) - 1 : Number(major)
}

/** The stand-in for a dependency on `name` with this range, if there is one. */
export function standInFor(name: string, range: string): StandIn | undefined {
  const major = Math.max(...range.split('||').map(lastMajor))
  return STAND_INS.find((it) => it.original === name && major < it.belowMajor)
}

/** Without `wolfSpec` the package declares no dependency, and finds the Wolf that the project has installed. */
export function packStandIn(
  { entry, original, version, names }: StandIn,
  wolfName: string,
  wolfSpec?: string,
): { name: string; content: Buffer } {
  const source = `${wolfName}/${entry}`
  const manifest = {
    name: `${wolfName}-${entry}`,
    version,
    description: `Wolf in place of ${original}`,
    license: 'MIT',
    type: 'commonjs',
    main: './index.js',
    types: './index.d.ts',
    exports: {
      '.': { types: './index.d.ts', default: './index.js' },
      './index.js': './index.js',
      './package.json': './package.json',
    },
    dependencies: wolfSpec && { [wolfName]: wolfSpec },
  }
  // Assigned one by one, which is how Node finds the names that `import` can ask for.
  const assignments = [...names, 'default'].map((name) => `exports.${name} = wolf.${name}\n`).join('')
  const content = tarball({
    'package/package.json': `${JSON.stringify(manifest, null, 2)}\n`,
    'package/index.js': `'use strict'\nconst wolf = require('${source}')\n${assignments}`,
    'package/index.d.ts': `export * from '${source}'\nexport { default } from '${source}'\n`,
  })
  return { name: `${manifest.name.replace('@', '').replace('/', '-')}-${version}.tgz`, content }
}
