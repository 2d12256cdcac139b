// Where Wolf's package is, also when a bundler has moved this code out of it.
import fs from 'node:fs'
import Module from 'node:module'
import path from 'node:path'

interface Manifest {
  name: string
  version: string
  napi?: { binaryName?: string }
}

/** A bundler takes it along. A copy of the scripts alone has none, or finds another package's. */
const MANIFEST = ownManifest()
/** A bundle may have none, or one that is made up. */
const HERE = typeof __filename === 'string' && path.isAbsolute(__filename) ? __filename : undefined

export const IS_BUNDLED = !MANIFEST || !HERE?.endsWith(`${path.sep}package-root.js`)
export const PACKAGE_NAME = MANIFEST?.name
export const PACKAGE_VERSION = MANIFEST?.version

function ownManifest(): Manifest | undefined {
  try {
    const manifest = require('../../package.json') as Manifest
    return manifest.napi?.binaryName === 'wolf' ? manifest : undefined
  } catch {
    return undefined
  }
}

/** Node's own `require`, which no bundler has rewritten. */
export function requireFile(file: string): unknown {
  return Module.createRequire(file)(file)
}

export function packageFor(platform: string): string {
  return `${PACKAGE_NAME}-${platform}`
}

/** A file of an installed package, such as `package.json`, or with no `file` its main one. */
export function findInPackage(name: string, file?: string, from = binaryDirs()): string | undefined {
  for (const dir of from) {
    try {
      const { resolve } = Module.createRequire(path.join(dir, 'index.js'))
      // What is installed near a bundle need not be what it was made from.
      if (IS_BUNDLED && (requireFile(resolve(`${name}/package.json`)) as Manifest).version !== MANIFEST?.version)
        continue
      return resolve(file === undefined ? name : `${name}/${file}`)
    } catch {
      // It may be in the next.
    }
  }
  return undefined
}

/** A file beside Wolf's scripts, or beside the bundle. */
export function findInBinaryDirs(name: string): string | undefined {
  return binaryDirs()
    .map((dir) => path.join(dir, name))
    .find((file) => fs.existsSync(file))
}

/** The directories from which binaries are looked for. Never the working directory, which may be anybody's. */
export function binaryDirs(): string[] {
  const main = process.argv[1]
  const script = HERE ?? (main !== undefined && fs.existsSync(main) ? fs.realpathSync(main) : undefined)
  if (script === undefined) return []
  // In the package, this file is one level below dist/.
  const near = [IS_BUNDLED ? path.dirname(script) : path.resolve(script, '../..')]
  const installed = IS_BUNDLED && PACKAGE_NAME && findInPackage(PACKAGE_NAME, 'package.json', near)
  return installed ? [...near, path.join(path.dirname(installed), 'dist')] : near
}
