// Globs that are given as watched paths, as in `wolfrun -w 'src/**/*.c'`.
import path from 'node:path'
import { UsageError } from '../../cli-kit/settings.js'
import { escapeRegExp } from '../../shared/quoting.js'

/** A path with wildcards, as a shell would read it, but matched against what comes later too. */
export interface PathGlob {
  /** The directory before the first wildcard. */
  base: string
  /** What follows that. */
  rest: string
  /** How many levels of subdirectories of it can hold a match. */
  depth: number
  /** For a path below the base, with `/` between names. What is inside a matching directory matches too. */
  pattern: RegExp
}

const MAGIC = /[*?[{]/
const TOKEN = /\\.|(?<=^|[/{,])\*\*\/|\*\*$|\*+|\[[!^]?\]?[^\]]*\]|./gsu

export const isGlob = (text: string): boolean => MAGIC.test(text)

export function parseGlob(text: string): PathGlob {
  const names = (path.sep === '/' ? text : text.replaceAll('\\', '/')).replace(/\/+$/, '').split('/')
  const plain = names.findIndex(isGlob)
  const rest = names.slice(plain).join('/')
  // Only the likes of `*.ts` are surely no directory.
  const isBounded = !rest.includes('**') && /\.(?:\w+|\{[\w,.]+\})$/.test(rest) && !rest.endsWith('.d')
  return {
    base: plain === 0 ? '.' : names.slice(0, plain).join('/') || '/',
    rest,
    depth: isBounded ? names.length - plain - 1 : Infinity,
    pattern: compile(rest, text),
  }
}

function compile(glob: string, typed: string): RegExp {
  let open = 0
  const translate = (token: string): string => {
    if (token === '{') return (open++, '(?:')
    if (token === '}' && open > 0) return (open--, ')')
    if (token === ',' && open > 0) return '|'
    if (token === '**/') return '(?:[^/]+/)*'
    if (token.startsWith('*')) return '[^/]*'
    if (token === '?') return '[^/]'
    if (/^\[.+\]$/su.test(token))
      return `(?!/)[${token
        .slice(1, -1)
        .replace(/^!/, '^')
        .replace(/[\\[\]]/g, '\\$&')}]`
    return escapeRegExp(token.replace(/^\\(?=.)/s, ''))
  }
  try {
    return new RegExp(`^${glob.replace(TOKEN, translate)}(?:/|$)`, 'su')
  } catch {
    throw new UsageError(`'${typed}' is neither a path nor a glob: a { is not closed, or a range is backwards`)
  }
}
