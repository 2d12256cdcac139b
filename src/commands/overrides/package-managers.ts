// How npm, pnpm and Yarn are each told to install the stand-ins.
import fs from 'node:fs'
import { STAND_INS, standInFor, type StandIn } from './stand-ins.js'

type Specs = Record<string, string>

export interface Manifest {
  packageManager?: string
  dependencies?: Specs
  devDependencies?: Specs
  optionalDependencies?: Specs
  overrides?: Record<string, unknown>
  resolutions?: Specs
  pnpm?: { overrides?: Specs }
}

export type SpecOf = (standIn: StandIn) => string

export const PNPM_WORKSPACE = 'pnpm-workspace.yaml'

/** Whether a key of `overrides` or `resolutions` is about a package that has a stand-in. */
const isOurs = (key: string): boolean =>
  STAND_INS.some(({ original }) => key === original || key.startsWith(`${original}@`) || key.endsWith(`/${original}`))

function othersIn<Value>(overrides: Record<string, Value> = {}): Record<string, Value> {
  return Object.fromEntries(Object.entries(overrides).filter(([key]) => !isOurs(key)))
}

function byRange(standIns: readonly StandIn[], specOf: SpecOf): Specs {
  return Object.fromEntries(standIns.map((it) => [it.original + it.range, specOf(it)]))
}

/** Points the project's own dependencies at the stand-ins, and returns those. */
function replaceDependencies(
  { dependencies, devDependencies, optionalDependencies }: Manifest,
  specOf: SpecOf,
): StandIn[] {
  const replaced: StandIn[] = []
  for (const specs of [dependencies ?? {}, devDependencies ?? {}, optionalDependencies ?? {}]) {
    for (const [name, range] of Object.entries(specs)) {
      const standIn = standInFor(name, range)
      if (!standIn) continue
      specs[name] = specOf(standIn)
      replaced.push(standIn)
    }
  }
  return replaced
}

export function setUpNpm(manifest: Manifest, specOf: SpecOf): void {
  // npm refuses an override that differs from the project's own dependency, and a `file:` path matches the first range.
  const direct = replaceDependencies(manifest, specOf)
  manifest.overrides = { ...othersIn(manifest.overrides), ...byRange([...direct, ...STAND_INS], specOf) }
}

/** Before version 10, pnpm reads its overrides only from package.json. */
export function setUpOldPnpm(manifest: Manifest, specOf: SpecOf): void {
  manifest.pnpm = {
    ...manifest.pnpm,
    overrides: { ...othersIn(manifest.pnpm?.overrides), ...byRange(STAND_INS, specOf) },
  }
}

/** The text of pnpm-workspace.yaml with the overrides. Its other lines and its comments stay as they are. */
export function pnpmWorkspace(specOf: SpecOf): string {
  const text = fs.existsSync(PNPM_WORKSPACE) ? fs.readFileSync(PNPM_WORKSPACE, 'utf8') : ''
  const lineEnd = text.includes('\r\n') ? '\r\n' : '\n'
  const lines = text === '' ? [] : text.trimEnd().split(/\r?\n/)
  const isHeading = (line: string): boolean => /^\ufeff?(['"]?)overrides\1\s*:/.test(line)
  if (!lines.some(isHeading)) lines.push('overrides:')
  const start = lines.findIndex(isHeading) + 1
  if (!/:\s*(#.*)?$/.test(lines[start - 1]!))
    throw new Error(`${PNPM_WORKSPACE} has its overrides on one line. Put each on a line of its own, and try again.`)
  const length = [...lines.slice(start), 'end'].findIndex((line) => /^[^\s#]/.test(line))
  const block = lines.slice(start, start + length)
  const indent = /^( +)[^\s#]/m.exec(block.join('\n'))?.[1] ?? '  '
  const ours = Object.entries(byRange(STAND_INS, specOf)).map(([key, spec]) => `${indent}'${key}': '${spec}'`)
  const others = block.filter((line) => !isOurs(/^\s+['"]?(.*?)['"]?\s*:\s/.exec(line)?.[1] ?? ''))
  return [...lines.toSpliced(start, length, ...ours, ...others), ''].join(lineEnd)
}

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
