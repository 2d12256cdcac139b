// The platforms, as the packages in npm/ describe them.
import fs from 'node:fs'
import path from 'node:path'
import { fail, PROJECT } from './shell.mjs'

export const readManifest = (dir) => JSON.parse(fs.readFileSync(path.join(dir, 'package.json'), 'utf8'))

export const PLATFORMS = fs.readdirSync(path.join(PROJECT, 'npm')).map((name) => {
  const dir = path.join(PROJECT, 'npm', name)
  const { rustTarget, ...manifest } = readManifest(dir)
  const [os] = manifest.os ?? ['wasi']
  return { name, dir, manifest, os, target: rustTarget, binary: path.join(dir, manifest.main) }
})

export function platformNamed(name) {
  const known = PLATFORMS.map((platform) => platform.name)
  return PLATFORMS[known.indexOf(name)] ?? fail(`there is no platform "${name}". Choose from ${known.join(', ')}.`)
}

export const isBuilt = ({ dir, manifest }) => manifest.files.every((file) => fs.existsSync(path.join(dir, file)))

/** Where pack.mjs leaves the tarballs. */
export const PACKAGES = path.join(PROJECT, 'target/packages')

export const tarballOf = (name) => path.join(PACKAGES, `${name}-${readManifest(PROJECT).version}.tgz`)
