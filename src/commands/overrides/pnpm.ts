// How pnpm is told to install the stand-ins.
import fs from 'node:fs'
import { byRange, isOurs, othersIn, type Manifest, type SpecOf } from './manifest.js'
import { STAND_INS } from './stand-ins.js'

export const PNPM_WORKSPACE = 'pnpm-workspace.yaml'

const isHeading = (line: string): boolean => /^\ufeff?(['"]?)overrides\1\s*:/.test(line)
const workspaceText = (): string => (fs.existsSync(PNPM_WORKSPACE) ? fs.readFileSync(PNPM_WORKSPACE, 'utf8') : '')

export const hasWorkspaceOverrides = (): boolean => workspaceText().split('\n').some(isHeading)

/** pnpm 9 reads overrides only from package.json. In pnpm 10, any that are there replace those of pnpm-workspace.yaml. */
export function setUpOldPnpm(manifest: Manifest, specOf: SpecOf): void {
  manifest.pnpm = {
    ...manifest.pnpm,
    overrides: { ...othersIn(manifest.pnpm?.overrides), ...byRange(STAND_INS, specOf) },
  }
}

/** The text of pnpm-workspace.yaml with the overrides. Its other lines and its comments stay as they are. */
export function pnpmWorkspace(specOf: SpecOf): string {
  const text = workspaceText()
  const lineEnd = text.includes('\r\n') ? '\r\n' : '\n'
  const lines = text === '' ? [] : text.trimEnd().split(/\r?\n/)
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
