// Runs Wolf in Node for Windows, under Wine, on Debian 12 x64. It installs what it needs.
//
// Usage: node scripts/wine/main.mjs prepare           only build and install
//        node scripts/wine/main.mjs test [ARG...]     the tests that Wine can judge, or ava with these arguments
//        node scripts/wine/main.mjs node ARG...       node.exe, as in: node dist/cli.js --list-backends
import fs from 'node:fs'
import path from 'node:path'
import { platformNamed } from '../release/platforms.mjs'
import { fail, PROJECT, run } from '../release/shell.mjs'
import { CROSS } from '../release/tools.mjs'
import { buildAddon } from './addon.mjs'
import { prepareMachine, runNode } from './machine.mjs'
import { avaArguments, WINE_FAULTS } from './suite.mjs'

/** A copy of the project as Windows would have it, so that the checkout's dist/ keeps only its own binary. */
function stage(addon) {
  run(process.execPath, ['scripts/build.mjs', '--no-addon'])
  const dir = path.join(CROSS, 'wine-project')
  fs.rmSync(dir, { recursive: true, force: true })
  const filter = (file) => !file.endsWith('.node')
  for (const name of ['package.json', 'dist', '__test__']) {
    fs.cpSync(path.join(PROJECT, name), path.join(dir, name), { recursive: true, filter })
  }
  fs.copyFileSync(addon, path.join(dir, 'dist', platformNamed('win32-x64-msvc').manifest.main))
  return dir
}

/** Node finds the checkout's node_modules above the copy. */
const AVA = '../../../node_modules/ava/entrypoints/cli.mjs'

async function testAll(machine, project) {
  const witness = path.relative(project, path.join(PROJECT, 'scripts/wine/witness.mjs'))
  if ((await runNode(machine, project, [witness, 'faults.json'])) !== 0) fail('fs.watch does not work under this Wine.')
  const faults = JSON.parse(fs.readFileSync(path.join(project, 'faults.json'), 'utf8'))
  for (const name of faults) console.log(`Seen with fs.watch, so not tested: ${WINE_FAULTS[name].what}.`)
  return runNode(machine, project, [AVA, ...avaArguments(faults)])
}

const [mode, ...args] = process.argv.slice(2)
if (!['prepare', 'test', 'node'].includes(mode)) fail('say what to do: prepare, test or node.')
const [addon, machine] = [buildAddon(), prepareMachine()]
if (mode === 'test' && args.length === 0) process.exitCode = await testAll(machine, stage(addon))
else if (mode !== 'prepare')
  process.exitCode = await runNode(machine, stage(addon), mode === 'test' ? [AVA, ...args] : args)
