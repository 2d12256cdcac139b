// `wolf-overrides`: makes a project's tools get Wolf when they ask for chokidar or @parcel/watcher.
import { execSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { printable } from '../../shared/escaped-text.js'
import { PNPM_WORKSPACE, pnpmWorkspace, setUpNpm, setUpOldPnpm, setUpYarn, type Manifest } from './package-managers.js'
import { packStandIn, STAND_INS, type StandIn } from './stand-ins.js'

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

function majorVersionOf(manager: string): number {
  const running = new RegExp(`^${manager}/(\\d+)`).exec(process.env.npm_config_user_agent ?? '')?.[1]
  return Number.parseInt(running ?? execSync(`${manager} --version`, { encoding: 'utf8', stdio: 'pipe' }), 10)
}

function readManifest(): { text: string; manifest: Manifest } {
  try {
    const text = fs.readFileSync('package.json', 'utf8').replace(/^\ufeff/, '')
    return { text, manifest: { ...(JSON.parse(text) as Manifest) } }
  } catch (error) {
    throw new Error(`Cannot read package.json: ${(error as Error).message}. Run this at the top of your project.`, {
      cause: error,
    })
  }
}

function setUp(wolfName: string): string {
  const { text, manifest } = readManifest()
  const manager = managerOf(manifest)
  // Before version 11, npm reads a relative path in an override from the package that has the dependency.
  const isAbsolute = manager === 'npm' && majorVersionOf(manager) < 11
  const dir = isAbsolute ? path.resolve(DIR).replaceAll(path.sep, '/') : `./${DIR}`
  const specOf = (standIn: StandIn): string => `file:${dir}/${packStandIn(standIn, wolfName).name}`
  const files = new Map<string, string>()
  if (manager === 'pnpm' && majorVersionOf(manager) >= 10) files.set(PNPM_WORKSPACE, pnpmWorkspace(specOf))
  else {
    if (manager === 'pnpm') setUpOldPnpm(manifest, specOf)
    else if (manager === 'yarn') setUpYarn(manifest, specOf)
    else setUpNpm(manifest, specOf)
    const json = `${JSON.stringify(manifest, null, /^[ \t]+(?=")/m.exec(text)?.[0] ?? 2)}\n`
    files.set('package.json', text.includes('\r\n') ? json.replaceAll('\n', '\r\n') : json)
  }
  fs.mkdirSync(DIR, { recursive: true })
  for (const { name, content } of STAND_INS.map((it) => packStandIn(it, wolfName)))
    fs.writeFileSync(path.join(DIR, name), content)
  for (const [name, content] of files) fs.writeFileSync(name, content)
  const advice = isAbsolute
    ? 'This version of npm needs absolute paths, so run this again on each machine.'
    : 'Commit both.'
  return `Wrote ${DIR}/ and changed ${[...files.keys()].join()}. ${advice}\nNow run "${manager} install".\n`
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
