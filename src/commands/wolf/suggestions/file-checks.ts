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
