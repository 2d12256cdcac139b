// How Yarn is told to install the stand-ins.
import fs from 'node:fs'
import { replaceDependencies, type Manifest, type SpecOf } from './manifest.js'
import { standInFor } from './stand-ins.js'

/** Yarn cannot choose by a range of versions, so each package in yarn.lock that needs a stand-in is named. */
export function setUpYarn(manifest: Manifest, specOf: SpecOf): void {
  if (!fs.existsSync('yarn.lock')) throw new Error('There is no yarn.lock. Run "yarn install", and try again.')
  const lock = fs.readFileSync('yarn.lock', 'utf8')
  const anywhere = lock.includes('__metadata:') ? '' : '**/'
  const resolutions = { ...manifest.resolutions }
  for (const block of lock.split(/\r?\n\r?\n/)) {
    const dependent = /^"?(@?[^@\s#]+)@/m.exec(block)?.[1]
    const dependencies = block.replace(/^ {2}(?:peerD|\w+Meta)\w*:.*(?:\r?\n {4}.*)*/gm, '')
    for (const [, name = '', range = ''] of dependencies.matchAll(/^ {4}"?([^\s":]+)"?:? "?([^"\r\n]+)/gm)) {
      const standIn = standInFor(name, range)
      if (standIn && !block.includes('@workspace:.')) resolutions[`${anywhere}${dependent}/${name}`] = specOf(standIn)
    }
  }
  replaceDependencies(manifest, specOf)
  manifest.resolutions = resolutions
}
