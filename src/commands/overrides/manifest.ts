// The edits of package.json that the package managers have in common.
import { STAND_INS, standInFor, type StandIn } from './stand-ins.js'

type Specs = Record<string, string>

export interface Manifest {
  name?: string
  packageManager?: string
  dependencies?: Specs
  devDependencies?: Specs
  optionalDependencies?: Specs
  overrides?: Record<string, unknown>
  resolutions?: Specs
  pnpm?: { overrides?: Specs }
}

export type SpecOf = (standIn: StandIn) => string

/** Whether a key of `overrides` or `resolutions` is about a package that has a stand-in. */
export const isOurs = (key: string): boolean =>
  STAND_INS.some(
    ({ original }) =>
      key === original ||
      key.startsWith(`${original}@`) ||
      key.replace(`@types/${original}`, '').endsWith(`/${original}`),
  )

export function othersIn<Value>(overrides: Record<string, Value> = {}): Record<string, Value> {
  return Object.fromEntries(Object.entries(overrides).filter(([key]) => !isOurs(key)))
}

export function byRange(standIns: readonly StandIn[], specOf: SpecOf): Specs {
  return Object.fromEntries(standIns.map((it) => [it.original + it.range, specOf(it)]))
}

/** Points the project's own dependencies at the stand-ins, and returns those. */
export function replaceDependencies(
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
