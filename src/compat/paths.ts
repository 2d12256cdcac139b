import path from 'node:path'

/** With `/` between names, as patterns expect on every system. */
export function withSlashes(text: string): string {
  return path.sep === '/' ? text : text.replaceAll(path.sep, '/')
}

/** An absolute path, and then each directory above it. */
export function* upwardsFrom(full: string): Generator<string> {
  for (let last = ''; full !== last; [last, full] = [full, path.dirname(full)]) yield full
}

/** The names from `dir` down to `full`, with `/` between them. Both are absolute and normal, and `full` is within. */
export function namesBelow(dir: string, full: string): string {
  return withSlashes(full.slice(dir.length + (dir.endsWith(path.sep) ? 0 : 1)))
}

/** Whether `full` is `dir` or lies below it. Both are absolute and normal. */
export function isWithin(dir: string, full: string): boolean {
  return full.startsWith(dir) && (full.length === dir.length || dir.endsWith(path.sep) || full[dir.length] === path.sep)
}
