// Paths are literal. This turns a command line with globs for paths into the one with `--include` that was meant.
import path from 'node:path'
import { fullFlagName } from '../classic-flags.js'
import { exists, isDirectory } from './file-checks.js'
import { commandLine, isFlag, textsOf, type Word } from './argv.js'
import { escapeGlob } from '../../../shared/quoting.js'

const GLOB = /[*?]|\[.+\]|\{.*,.*\}/

/** A directory, and the pattern for what is wanted in it, a name at a time. */
interface GlobRoot {
  dir: string
  names: string[]
}

export function isMissingGlob(operand: string): boolean {
  return GLOB.test(operand) && !exists(operand)
}

export function lineWithIncludes(words: readonly Word[]): string {
  const operands = textsOf(words, 'operand')
  const [globs, others] = [operands.filter(isMissingGlob), operands.filter((operand) => !isMissingGlob(operand))]
  const isDeep = words.some(
    (word) => /^-[^-eix]*R/.test(word.text) || isFlag(word, '--recursive') || isFlag(word, '--run'),
  )
  // An include holds for every watched directory, but a watched file is never left out.
  const dirs = others.filter(isDirectory).map((dir) => ({ dir, names: [isDeep ? '**' : '*'] }))
  const { roots, includes, depth } = combine([...globs.map(splitGlob), ...dirs], isDeep)
  const paths = [...new Set([...roots, ...others.filter((operand) => !isDirectory(operand))])]
  const isDepthGiven = isDeep || words.some((word) => isFlag(word, '--depth'))
  const descent = isDepthGiven || depth === 0 ? [] : depth === Infinity ? ['-R'] : ['--depth', String(depth)]
  const filters = [...new Set(includes)].flatMap((glob) => ['-i', glob])
  const end = paths.some((it) => it.startsWith('-')) ? ['--'] : []
  return commandLine(['wolf', ...flagsOf(words), ...descent, ...filters, ...end, ...paths])
}

/** Abbreviations are spelled out, since they are accepted only among the classic flags. */
function flagsOf(words: readonly Word[]): string[] {
  const kept = words.filter(({ role }) => role === 'flag' || role === 'value')
  return kept.map(({ text, role }) => (role === 'flag' ? fullFlagName(text) : text))
}

function splitGlob(glob: string): GlobRoot {
  const names = glob.replaceAll(path.sep, '/').split('/')
  // A directory such as `[id]` is taken for what it is.
  const first = names.findIndex((name, at) => GLOB.test(name) && !exists(names.slice(0, at + 1).join('/')))
  const dir = names.slice(0, first).join('/')
  const isTop = first > 0 && (dir === '' || path.parse(`${dir}/`).root === `${dir}/`)
  return { dir: isTop ? `${dir}/` : dir || '.', names: names.slice(first) }
}

function combine(globRoots: GlobRoot[], isDeep: boolean): { roots: string[]; includes: string[]; depth: number } {
  const roots = globRoots.map(({ dir }) => dir)
  const depthOf = (all: GlobRoot[]): number =>
    Math.max(...all.map(({ names }) => (names.includes('**') ? Infinity : names.filter(Boolean).length - 1)))
  const patternOf = ({ names }: GlobRoot): string => names.join('/')
  const isAlike = new Set(roots).size === 1 || new Set(globRoots.map(patternOf)).size === 1
  if (isAlike) {
    const depth = depthOf(globRoots)
    // A lone name matches at any depth, which is what `-R '*.c'` means, but not `-R 'src/*.c'`.
    const isLoose = ({ dir }: GlobRoot): boolean => (isDeep ? dir === '.' : depth === 0)
    return {
      roots,
      includes: globRoots.map((globRoot) => (isLoose(globRoot) ? patternOf(globRoot) : anchored(globRoot.names))),
      depth,
    }
  }
  const below = globRoots.map(({ dir, names }) => ({
    dir: '.',
    names: [...literal(path.relative('.', dir)), ...names],
  }))
  if (below.every(({ names }) => names[0] !== '..' && !names[0]?.endsWith(':'))) {
    return { roots: ['.'], includes: below.map(({ names }) => anchored(names)), depth: depthOf(below) }
  }
  const includes = globRoots.map(({ dir, names }) => [...literal(path.resolve(dir)), ...names].join('/'))
  return { roots, includes, depth: depthOf(globRoots) }
}

function anchored(names: string[]): string {
  return `${names.filter(Boolean).length > 1 ? '' : '/'}${names.join('/')}`
}

/** The names of a path, as patterns that match only themselves. */
function literal(dir: string): string[] {
  return dir === '' ? [] : dir.split(path.sep).map(escapeGlob)
}
