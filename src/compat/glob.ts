// Globs as chokidar 3 and @parcel/watcher read them, which is not as git does.

/** `*`, `[a]`, `{a}`, `@(a)` or `(a|b)`. A `?` or plain parentheses alone leave a path literal. */
const GLOB = /^!|\*|\[[^\]]+\]|\{[^}]+\}|[@?!+]\(.*\)|\([^)]*\|[^)]*\)/

export function isGlob(text: string): boolean {
  return GLOB.test(text)
}

/** Names that begin with a dot match like any other. */
export function globToRegExp(glob: string): RegExp {
  return (require('picomatch') as typeof import('picomatch')).makeRe(glob, { dot: true })
}
