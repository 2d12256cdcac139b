import path from 'node:path'
import {
  LITERAL,
  spell,
  type VersionRules,
  type Glob,
  type PathTest,
  type WatchTarget,
} from '../chokidar/version-differences.js'
import { globToRegExp, isGlob } from '../glob.js'

/** Globs whose braces would make more alternatives than this are searched for in every directory. */
const MAX_ALTERNATIVES = 256

/** A name such as `[id]` matches itself too. */
function globTest(glob: string): PathTest {
  const expression = globToRegExp(glob)
  return (other) => other === glob || expression.test(other)
}

/** Splits at each `separator` that no kind of bracket encloses. */
function splitOutside(text: string, separator: string): string[] {
  const parts = ['']
  let level = 0
  for (const [piece] of text.matchAll(/\\.|[^]/g)) {
    if ('{(['.includes(piece)) level++
    else if ('})]'.includes(piece)) level = Math.max(0, level - 1)
    if (piece === separator && level === 0) parts.push('')
    else parts[parts.length - 1] += piece
  }
  return parts
}

/** The ways through the directories that a glob allows, each as one glob for each level. */
function routesOf(glob: string): string[][] {
  const [open, routes] = [[glob], [] as string[][]]
  for (let next = open.pop(); next !== undefined; next = open.pop()) {
    if (open.length + routes.length > MAX_ALTERNATIVES) return [['**']]
    const levels = splitOutside(next, '/')
    const spanning = levels.findIndex((level) => level.includes('/'))
    const [, before, list, after] = /^([^{([]*)\{([^{}]*,[^{}]*)\}(.*)$/.exec(levels[spanning] ?? '') ?? []
    if (spanning < 0) routes.push(levels)
    else if (list === undefined) routes.push([...levels.slice(0, spanning), '**'])
    else open.push(...splitOutside(list, ',').map((it) => levels.with(spanning, before + it + after).join('/')))
  }
  return routes
}

function compile(source: string): Glob {
  const matches = globTest(source)
  const routes = routesOf(source).map((levels) => {
    const open = levels.findIndex((level) => level.includes('**'))
    const dirs = levels.slice(0, open >= 0 ? open : -1)
    return { isOpen: open >= 0, dirs: dirs.map((level) => globTest(level || '*')) }
  })
  return {
    source,
    depth: Math.max(...routes.map(({ isOpen, dirs }) => (isOpen ? Infinity : dirs.length))),
    // Only `dir/**` matches the directory itself.
    matches: (below) => (below === '' ? source === '**' : matches(below)),
    leadsThrough(below) {
      const names = below.split('/')
      return routes.some(({ isOpen, dirs }) => names.every((name, level) => dirs[level]?.(name) ?? isOpen))
    },
  }
}

function parseTarget(given: string): WatchTarget {
  if (!isGlob(given)) return { base: given }
  const levels = splitOutside(spell(given, '').replace(/\/$/, ''), '/')
  const first = levels.findIndex((level) => isGlob(level) || level.includes('?'))
  if (first < 0) return { base: given }
  const base = levels.slice(0, first).map((name) => `${name.replace(/\\(.)/g, '$1')}/`)
  const { root, dir, base: name } = path.parse(base.join('') || '.')
  return { base: name === '' ? root : path.join(dir, name), glob: compile(levels.slice(first).join('/')) }
}

/** The glob is in `given` alone: `cwd` is a plain path. A plain `given` takes all below it along. */
function test(given: string, cwd: string): PathTest {
  const whole = spell(given, cwd)
  if (!isGlob(given) && !given.includes('?')) return (other) => other === whole || other.startsWith(`${whole}/`)
  const from = path.isAbsolute(given) ? '' : spell(cwd, '').replace(/[$()*+?[\]^{|}]/g, '\\$&')
  const matches = globTest(path.posix.join(from, spell(given, '')))
  return (other) => other === whole || matches(other)
}

export const GLOBBING: VersionRules = { ...LITERAL, isAtomicWhenPolling: false, hasNegation: true, parseTarget, test }
export const WITHOUT_WATCHED_GLOBS: VersionRules = { ...GLOBBING, parseTarget: LITERAL.parseTarget }
