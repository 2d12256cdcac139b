// Publishes what pack.mjs has packed. A run that failed half way can be repeated.
// Usage: node scripts/release/publish.mjs --registry URL [--trusted] [--provenance] [--partial]
//
// With --trusted, npm signs in as the packages' trusted publisher. Only a package that exists can have one, so a new
// one needs a token in FIRST_PUBLISH_TOKEN.
import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import { parseArgs } from 'node:util'
import { PLATFORMS, readManifest, tarballOf } from './platforms.mjs'
import { commandLine, fail, PROJECT, run } from './shell.mjs'

const flag = { type: 'boolean' }
const options = { registry: { type: 'string' }, trusted: flag, provenance: flag, partial: flag }
const { registry, trusted, provenance, partial } = parseArgs({ options }).values
if (!URL.canParse(registry)) fail('say where to publish, with --registry URL.')

const { name: main, version } = readManifest(PROJECT)
// Wolf itself goes last, so that nobody installs it before its binaries exist.
const names = [...PLATFORMS.map(({ manifest }) => manifest.name), main]
const missing = names.filter((name) => !fs.existsSync(tarballOf(name)))
if (missing.includes(main) || (missing.length > 0 && !partial)) {
  fail(`not packed: ${missing.join(', ')}. Build every platform and run scripts/release/pack.mjs.`)
}
const packed = names.filter((name) => !missing.includes(name))

/** What the registry says, or undefined if it has no such package or version. */
function view(spec, field) {
  const args = ['view', spec, field, '--json', '--registry', registry]
  const { status, stdout, stderr } = spawnSync(...commandLine('npm', args), { encoding: 'utf8' })
  if (status === 0) return stdout.trim() ? JSON.parse(stdout) : undefined
  return /\bE404\b/.test(stderr) ? undefined : fail(`cannot ask the registry about ${spec}:\n${stderr}`)
}

function isPublished(name) {
  const digest = createHash('sha512').update(fs.readFileSync(tarballOf(name)))
  return view(`${name}@${version}`, 'dist.integrity') === `sha512-${digest.digest('base64')}`
}

/** npm's settings for signing in with the token, if there is one. Refuses before anything is half published. */
function firstPublishSettings() {
  const token = process.env.FIRST_PUBLISH_TOKEN
  const { host, pathname } = new URL(registry)
  if (token) return { [`npm_config_//${host}${pathname.replace(/\/?$/, '/')}:_authToken`]: token }
  const unknown = packed.filter((name) => view(name, 'name') === undefined)
  if (unknown.length === 0) return {}
  return fail(
    `npm takes a trusted publisher only for a package that exists, and these do not: ${unknown.join(', ')}. ` +
      'Put a token that may publish them in FIRST_PUBLISH_TOKEN, and run this again.',
  )
}

const env = trusted ? firstPublishSettings() : {}
const flags = ['--registry', registry, '--access=public', `--tag=${version.includes('-') ? 'next' : 'latest'}`]
if (provenance) flags.push('--provenance')
for (const name of packed) {
  if (isPublished(name)) console.log(`${name}@${version} is there already`)
  else run('npm', ['publish', tarballOf(name), '--loglevel=warn', ...flags], { env })
}
