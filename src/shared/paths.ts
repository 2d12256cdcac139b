// Tests on absolute, normalized paths. None of them reads the disk.
import path from 'node:path'

/** Whether `full` is `dir` or lies below it. */
export function isWithin(dir: string, full: string): boolean {
  return full.startsWith(dir) && (full.length === dir.length || dir.endsWith(path.sep) || full[dir.length] === path.sep)
}

/** Whether `full` lies below `dir`, and is not `dir` itself. */
export function isInside(dir: string, full: string): boolean {
  return full !== dir && isWithin(dir, full)
}

/** The path and then each directory above it. */
export function* ancestors(full: string): Generator<string> {
  for (let last = ''; full !== last; [last, full] = [full, path.dirname(full)]) yield full
}
