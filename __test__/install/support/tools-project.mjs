// A project with real tools from the registry, and with this checkout installed as its `wolf`.
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { PROJECT, populate } from '../../helpers/basics.mjs'
import { succeed } from './commands.mjs'

/** Preloaded: says when the process calls one of Node's own watchers. */
export const TELL_WATCHES = `const fs = require('fs')
  for (const name of ['watch', 'watchFile']) {
    const original = fs[name]
    fs[name] = (...args) => (console.error('calls fs.' + name, args[0]), original(...args))
  }
  require('module').syncBuiltinESMExports()`

/** Makes a directory for a whole test file, with the packed checkout in `t.context.wolf`. */
export function useHome(test, prepare) {
  test.before(async (t) => {
    const dir = (t.context.dir = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'wolf-tools-'))))
    const printed = await succeed('npm', ['pack', '--ignore-scripts', '--loglevel=error', '--pack-destination', dir], {
      cwd: PROJECT,
    })
    t.context.wolf = `file:${path.join(dir, printed.trim().split('\n').at(-1))}`
    await prepare(t.context)
  })
  test.after.always((t) => fs.rmSync(t.context.dir, { recursive: true, force: true, maxRetries: 10 }))
}

export async function installWithNpm(cwd, devDependencies) {
  populate(cwd, {
    'package.json': JSON.stringify({ private: true, devDependencies }),
    'tell-watches.cjs': TELL_WATCHES,
  })
  await succeed('npm', ['install', '--ignore-scripts'], { cwd })
}
