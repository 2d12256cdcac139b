// `wolf-overrides`: makes a project's tools get Wolf when they ask for chokidar or @parcel/watcher.
import { execSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { printable } from '../../shared/escaped-text.js'
import type { Manifest, SpecOf } from './manifest.js'
import { NPM_LOCK, setUpNpm, type NpmLock } from './npm.js'
import { hasWorkspaceOverrides, PNPM_WORKSPACE, pnpmWorkspace, setUpOldPnpm } from './pnpm.js'
import { packStandIn, STAND_INS } from './stand-ins.js'
import { setUpYarn } from './yarn.js'

const DIR = 'wolf-overrides'
const HELP = `Usage: wolf-overrides

Make this project's tools use Wolf when they ask for chokidar or
@parcel/watcher. Run it at the top of the project, and then install again.

It writes four small packages into ${DIR}/, and adds overrides for npm,
pnpm or Yarn to package.json or ${PNPM_WORKSPACE}.
`

function managerOf({ packageManager }: Manifest): string {
  const named = /^(npm|pnpm|yarn)@/.exec(packageManager ?? '')?.[1]
  if (named) return named
  if (fs.existsSync('pnpm-lock.yaml') || fs.existsSync(PNPM_WORKSPACE)) return 'pnpm'
  return fs.existsSync('yarn.lock') ? 'yarn' : 'npm'
}

function hasVersion(manager: string, major: number, minor: number): boolean {
  const running = new RegExp(`^${manager}/(\\S+)`).exec(process.env.npm_config_user_agent ?? '')?.[1]
  const version = running ?? execSync(`${manager} --version`, { encoding: 'utf8', stdio: 'pipe' })
  const [ownMajor = 0, ownMinor = 0] = version.split('.').map((part) => Number.parseInt(part, 10))
  return ownMajor > major || (ownMajor === major && ownMinor >= minor)
}

interface JsonFile<Value> {
  value: Value
  /** The file's new content, with the indentation and line ends that it had. */
  text(): string
}

function readJson<Value extends object>(file: string, advice: string): JsonFile<Value> {
  try {
    const former = fs.readFileSync(file, 'utf8').replace(/^\ufeff/, '')
    const value = { ...(JSON.parse(former) as Value) }
    const [indent, lineEnd] = [/^[ \t]+(?=")/m.exec(former)?.[0] ?? 2, former.includes('\r\n') ? '\r\n' : '\n']
    return { value, text: () => `${JSON.stringify(value, null, indent)}\n`.replaceAll('\n', lineEnd) }
  } catch (error) {
    throw new Error(`Cannot read ${file}: ${(error as Error).message}. ${advice}`, { cause: error })
  }
}

/** The new content of each file that has to change. */
function edits(manager: string, manifest: JsonFile<Manifest>, specOf: SpecOf): Record<string, string> {
  if (manager === 'npm') {
    const lock = readJson<NpmLock>(NPM_LOCK, 'Run "npm install" at the top of your project, and try again there.')
    setUpNpm(manifest.value, lock.value, hasVersion(manager, 11, 2), specOf)
    return { 'package.json': manifest.text(), [NPM_LOCK]: lock.text() }
  }
  if (manager === 'yarn') setUpYarn(manifest.value, specOf)
  else if (!hasVersion(manager, 11, 0) && !hasWorkspaceOverrides()) setUpOldPnpm(manifest.value, specOf)
  else return { [PNPM_WORKSPACE]: pnpmWorkspace(specOf) }
  return { 'package.json': manifest.text() }
}

function setUp(wolfName: string): string {
  const manifest = readJson<Manifest>('package.json', 'Run this at the top of your project.')
  const manager = managerOf(manifest.value)
  // npm reads a relative path in an override from the package that has the dependency.
  const dir = manager === 'npm' ? path.resolve(DIR).replaceAll(path.sep, '/') : `./${DIR}`
  const files = edits(manager, manifest, (standIn) => `file:${dir}/${packStandIn(standIn, wolfName).name}`)
  fs.mkdirSync(DIR, { recursive: true })
  for (const { name, content } of STAND_INS.map((it) => packStandIn(it, wolfName)))
    fs.writeFileSync(path.join(DIR, name), content)
  for (const [name, content] of Object.entries(files)) fs.writeFileSync(name, content)
  const advice =
    manager === 'npm'
      ? 'npm needs absolute paths in overrides, so they work only in this directory. Do not commit them.'
      : 'You can commit both.'
  return `Wrote ${DIR}/, and changed ${Object.keys(files).join(' and ')}.\n${advice}\nNow run "${manager} install".\n`
}

export function main(args: readonly string[]): void {
  try {
    if (args[0] === '--help' || args[0] === '-h') process.stdout.write(HELP)
    else if (args.length > 0)
      throw new Error(`It takes no arguments, but was given '${args[0]}'. Try 'wolf-overrides --help'.`)
    else process.stdout.write(setUp((require('../../../package.json') as { name: string }).name))
  } catch (error) {
    process.stderr.write(`wolf-overrides: ${printable((error as Error).message)}\n`)
    process.exitCode = 1
  }
}
