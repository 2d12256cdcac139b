import path from 'node:path'
import { toSystemPath } from '../../../shared/escaped-text.js'

// Not `import`, whose interop helper would touch every lazy getter of the module.
const fs: typeof import('node:fs') = require('node:fs')

function statOrUndefined(file: string): import('node:fs').Stats | undefined {
  try {
    return fs.statSync(toSystemPath(file))
  } catch {
    return undefined
  }
}

export const exists = (file: string): boolean => statOrUndefined(file) !== undefined
export const isDirectory = (file: string): boolean => statOrUndefined(file)?.isDirectory() ?? false

/** Whether `wolfrun` would find a program of this name. */
export function isProgram(name: string): boolean {
  const isWindows = process.platform === 'win32'
  const onPath = [...(process.env.PATH ?? '').split(path.delimiter), 'node_modules/.bin']
  const files = path.basename(name) === name ? onPath.map((dir) => path.join(dir, name)) : [name]
  const endings = isWindows ? ['', '.exe', '.cmd', '.bat'] : ['']
  const found = files.flatMap((file) => endings.map((ending) => statOrUndefined(file + ending)))
  return found.some((stats) => stats?.isFile() && (isWindows || (stats.mode & 0o111) !== 0))
}
