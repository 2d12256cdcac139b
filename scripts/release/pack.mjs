// Packs Wolf, and each platform that has been built, into target/packages/. Usage: node scripts/release/pack.mjs
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { isBuilt, PACKAGES, PLATFORMS, readManifest } from './platforms.mjs'
import { fail, output, PROJECT, run } from './shell.mjs'

// `napi` stays: the loader knows its own manifest by it.
const FOR_THE_CHECKOUT = ['scripts', 'devDependencies', 'ava', 'prettier']
const { GITHUB_REF_TYPE, GITHUB_REF_NAME, GITHUB_SERVER_URL, GITHUB_REPOSITORY } = process.env

/** `files` maps each name in the package to the file that it is a copy of. */
function pack(manifest, files) {
  const stage = fs.mkdtempSync(path.join(os.tmpdir(), 'wolf-pack-'))
  for (const [name, source] of files) fs.cpSync(source, path.join(stage, name))
  fs.writeFileSync(path.join(stage, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`)
  console.log(output('npm', ['pack', '--loglevel=error', '--pack-destination', PACKAGES], { cwd: stage }))
  fs.rmSync(stage, { recursive: true })
}

const main = readManifest(PROJECT)
if (GITHUB_REF_TYPE === 'tag' && GITHUB_REF_NAME !== `v${main.version}`) {
  fail(`the tag is ${GITHUB_REF_NAME}, but package.json has version ${main.version}. Make them agree.`)
}
// A registry accepts provenance only for a package that names the repository it was built in.
if (GITHUB_REPOSITORY) main.repository ??= { type: 'git', url: `git+${GITHUB_SERVER_URL}/${GITHUB_REPOSITORY}.git` }
const built = PLATFORMS.filter(isBuilt)
if (built.length === 0) fail('no platform has been built. Run scripts/release/build.mjs first.')

run(process.execPath, ['scripts/build.mjs', '--no-addon'])
fs.rmSync(PACKAGES, { recursive: true, force: true })
fs.mkdirSync(PACKAGES, { recursive: true })

const { version, repository } = main
for (const { dir, manifest } of built) {
  const files = manifest.files.map((name) => [name, path.join(dir, name)])
  pack({ ...manifest, repository }, [...files, ['LICENSE', path.join(PROJECT, 'LICENSE')]])
}

const [{ files }] = JSON.parse(output('npm', ['pack', '--dry-run', '--json', '--ignore-scripts']))
for (const key of FOR_THE_CHECKOUT) delete main[key]
pack(
  { ...main, optionalDependencies: Object.fromEntries(built.map(({ manifest }) => [manifest.name, version])) },
  files.filter((file) => !file.path.endsWith('.node')).map((file) => [file.path, path.join(PROJECT, file.path)]),
)
