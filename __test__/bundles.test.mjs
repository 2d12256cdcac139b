import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { buildSync } from 'esbuild'
import { readManifest } from '../scripts/release/platforms.mjs'
import { populate, PROJECT, scratch } from './helpers/basics.mjs'
import { Child } from './helpers/child.mjs'

const { name: NAME } = readManifest(PROJECT)
const APP = `import { watch } from 'wolf'
  const watcher = watch('app.mjs', { ignore: (name) => name === 'x' })
  watcher.list().then((entries) => console.log(entries.length), (error) => console.log(error.message)).then(() => watcher.close())`
const WITH_REQUIRE = `import { createRequire as make } from 'node:module'; const require = make(import.meta.url);`

/** Bundles an application, lets `deploy` change its directory, and gives what it then prints. */
async function runBundle(t, options, deploy = () => {}) {
  const cwd = scratch(t, { 'app.mjs': APP, 'node_modules/': '' })
  for (const name of new Set(['wolf', NAME])) {
    populate(cwd, { [`${path.dirname(`node_modules/${name}`)}/`]: '' })
    fs.symlinkSync(PROJECT, path.join(cwd, 'node_modules', name), 'junction')
  }
  const outfile = path.join(cwd, `out/app.${options.format === 'esm' ? 'mjs' : 'cjs'}`)
  const entryPoints = [path.join(cwd, 'app.mjs')]
  t.deepEqual(buildSync({ entryPoints, outfile, bundle: true, platform: 'node', ...options }).warnings, [])
  deploy(cwd)
  const child = new Child(t, [process.execPath, outfile], { cwd })
  await child.ended()
  return child.stdout || child.stderr
}

const uninstall = (cwd) => fs.rmSync(path.join(cwd, 'node_modules'), { recursive: true })

test('a bundle loads the binary of the installed package', async (t) => {
  t.is(await runBundle(t, { minify: true }), '1\n')
  t.is(await runBundle(t, { format: 'esm', banner: { js: WITH_REQUIRE } }), '1\n')
})

test('a bundle loads a binary that lies beside it', async (t) => {
  const deploy = (cwd) => {
    uninstall(cwd)
    for (const name of fs.readdirSync(path.join(PROJECT, 'dist')).filter((it) => it.endsWith('.node'))) {
      fs.copyFileSync(path.join(PROJECT, 'dist', name), path.join(cwd, 'out', name))
    }
  }
  t.is(await runBundle(t, {}, deploy), '1\n')
})

test('a bundle that cannot load it names bundling and the remedy', async (t) => {
  const output = await runBundle(t, {}, uninstall)
  t.regex(output, /bundled.*external/)
  t.notRegex(output, /optional/)
  t.regex(await runBundle(t, { format: 'esm' }), /in a bundle.*external/)
})

test('a bundle does not load the binary of another version', async (t) => {
  const deploy = (cwd) => {
    uninstall(cwd)
    populate(cwd, { [`node_modules/${NAME}/package.json`]: '{ "version": "0.0.0" }' })
    fs.symlinkSync(path.join(PROJECT, 'dist'), path.join(cwd, 'node_modules', NAME, 'dist'), 'junction')
  }
  t.regex(await runBundle(t, {}, deploy), /same version/)
})
