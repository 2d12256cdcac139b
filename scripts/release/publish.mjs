// Publishes what pack.mjs has packed. A run that failed half way can be repeated.
// Usage: node scripts/release/publish.mjs --registry URL [--provenance] [--partial]
import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import { parseArgs } from 'node:util'
import { PLATFORMS, readManifest, tarballOf } from './platforms.mjs'
import { commandLine, fail, PROJECT, run } from './shell.mjs'

const options = { registry: { type: 'string' }, provenance: { type: 'boolean' }, partial: { type: 'boolean' } }
const { registry, provenance, partial } = parseArgs({ options }).values
if (!registry) fail('say where to publish, with --registry URL.')

const { name: main, version } = readManifest(PROJECT)
// Wolf itself goes last, so that nobody installs it before its binaries exist.
const names = [...PLATFORMS.map(({ manifest }) => manifest.name), main]
const missing = names.filter((name) => !fs.existsSync(tarballOf(name)))
if (missing.includes(main) || (missing.length > 0 && !partial)) {
  fail(`not packed: ${missing.join(', ')}. Build every platform and run scripts/release/pack.mjs.`)
}

function isPublished(name) {
  const view = ['view', `${name}@${version}`, 'dist.integrity', '--registry', registry]
  const integrity = `sha512-${createHash('sha512')
    .update(fs.readFileSync(tarballOf(name)))
    .digest('base64')}`
  return spawnSync(...commandLine('npm', view), { encoding: 'utf8' }).stdout?.trim() === integrity
}

const flags = ['--registry', registry, '--access=public', `--tag=${version.includes('-') ? 'next' : 'latest'}`]
for (const name of names.filter((name) => !missing.includes(name))) {
  if (isPublished(name)) console.log(`${name}@${version} is there already`)
  else run('npm', ['publish', tarballOf(name), '--loglevel=warn', ...flags, ...(provenance ? ['--provenance'] : [])])
}
