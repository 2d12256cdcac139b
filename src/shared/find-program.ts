import path from 'node:path'
import { toSystemPath } from './escaped-text.js'

// Not `import`, whose interop helper would touch every lazy getter of the module.
const fs: typeof import('node:fs') = require('node:fs')

const ENDINGS = process.platform === 'win32' ? ['', '.exe', '.cmd', '.bat'] : ['']

/** Whether a shell in `cwd` would find an executable file of this name. */
export function isProgram(name: string, cwd: string, searchPath = ''): boolean {
  const dirs = path.basename(name) === name ? searchPath.split(path.delimiter) : ['']
  return dirs.some((dir) => ENDINGS.some((ending) => isExecutable(cwd, dir, name + ending)))
}

function isExecutable(...parts: string[]): boolean {
  try {
    const file = toSystemPath(path.resolve(...parts))
    if (!fs.statSync(file, { throwIfNoEntry: false })?.isFile()) return false
    fs.accessSync(file, fs.constants.X_OK)
    return true
  } catch {
    return false
  }
}
