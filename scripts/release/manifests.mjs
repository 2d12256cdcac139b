// Writes npm/<platform>/package.json for each platform. Usage: node scripts/release/manifests.mjs [--name NAME | --check]
// With --name, it first gives the project that package name. With --check, it only fails if a file is out of date.
import fs from 'node:fs'
import path from 'node:path'
import { parseArgs } from 'node:util'
import { fail, PROJECT } from './shell.mjs'

const { values } = parseArgs({ options: { name: { type: 'string' }, check: { type: 'boolean' } } })

if (values.name !== undefined) {
  if (values.check) fail('--name and --check contradict each other. Give one of them.')
  if (!/^(?:@[a-z\d][\w.-]*\/)?[a-z\d][a-z\d_.-]*$/.test(values.name)) {
    fail(`"${values.name}" is not a package name. Use small letters, digits and dashes, with or without a @scope/.`)
  }
  for (const file of ['package.json', 'package-lock.json'].map((name) => path.join(PROJECT, name))) {
    const json = JSON.parse(fs.readFileSync(file, 'utf8'))
    json.name = values.name
    if (json.packages) json.packages[''].name = values.name
    fs.writeFileSync(file, `${JSON.stringify(json, null, 2)}\n`)
  }
}

// Imported late, since it reads the name from package.json.
const { PLATFORMS } = await import('./platforms.mjs')
const stale = []
for (const { name, dir, manifest } of PLATFORMS) {
  const [file, text] = [path.join(dir, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`]
  if (fs.existsSync(file) && fs.readFileSync(file, 'utf8') === text) continue
  stale.push(`npm/${name}/package.json`)
  if (values.check) continue
  fs.mkdirSync(dir, { recursive: true })
  fs.writeFileSync(file, text)
}

const isKnown = (name) => PLATFORMS.some((platform) => platform.name === name)
const folders = fs.existsSync(path.join(PROJECT, 'npm'))
  ? fs.readdirSync(path.join(PROJECT, 'npm'), { withFileTypes: true })
  : []
const unknown = folders.find((entry) => entry.isDirectory() && !isKnown(entry.name))
if (unknown) fail(`npm/${unknown.name} is no platform. Remove it, or add it to scripts/release/platforms.mjs.`)
if (values.check && stale.length > 0) fail(`out of date: ${stale.join(', ')}. Run "npm run platforms".`)
for (const file of stale) console.log(`wrote ${file}`)
