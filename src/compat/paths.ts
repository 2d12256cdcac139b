import path from 'node:path'

/** With `/` between names, as patterns expect on every system. */
export function withSlashes(text: string): string {
  return path.sep === '/' ? text : text.replaceAll(path.sep, '/')
}

/** The names from `dir` down to `full`, with `/` between them. Both are absolute and normal, and `full` is within. */
export function namesBelow(dir: string, full: string): string {
  return withSlashes(full.slice(dir.length + (dir.endsWith(path.sep) ? 0 : 1)))
}
