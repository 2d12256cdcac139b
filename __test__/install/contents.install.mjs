// What the packed packages hold and declare.
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { isBuilt, PLATFORMS, readManifest, tarballOf } from '../../scripts/release/platforms.mjs'
import { tool } from '../../scripts/release/tools.mjs'
import { PROJECT, scratch } from '../helpers/basics.mjs'
import { attempt, succeed } from './support/commands.mjs'

const checkout = readManifest(PROJECT)
const built = PLATFORMS.filter(isBuilt)

async function unpack(t, name) {
  const cwd = scratch(t)
  await succeed('tar', ['-xzf', tarballOf(name), '--strip-components=1'], { cwd })
  const files = fs.readdirSync(cwd, { recursive: true }).filter((file) => fs.statSync(path.join(cwd, file)).isFile())
  return { manifest: readManifest(cwd), files: files.toSorted() }
}

test('the main package has no binary, source or script, and depends on each platform at its own version', async (t) => {
  const { manifest, files } = await unpack(t, checkout.name)
  const needed =
    /^(package\.json|LICENSE|(README|CONTRIBUTING)\.md|docs\/.*|dist\/.*\.m?js|dist\/((api|compat|plugins)\/.*|[^/]*)\.d\.m?ts|dist\/(man|completions)\/.*|systemd\/.*)$/
  t.deepEqual(
    files.filter((file) => !needed.test(file)),
    [],
  )
  t.false(files.includes('dist/binding/load-addon.d.ts'), 'only public types are packed')
  t.true(files.includes('docs/recipes.md'), "the README's links lead somewhere")
  t.like(manifest, { scripts: undefined, devDependencies: undefined, bin: checkout.bin })
  t.deepEqual(
    manifest.optionalDependencies,
    Object.fromEntries(built.map(({ name }) => [`${checkout.name}-${name}`, checkout.version])),
  )
})

for (const { name, manifest: source } of built) {
  test(`the package for ${name} has only its binary and the licence`, async (t) => {
    const { manifest, files } = await unpack(t, source.name)
    t.deepEqual(files, [...source.files, 'LICENSE', 'package.json'].toSorted())
    t.like(manifest, { ...source, version: checkout.version, scripts: undefined, dependencies: undefined })
  })
}

const linters = [
  ['publint', 'publint', ['--strict']],
  ['@arethetypeswrong/cli', 'attw', ['--no-definitely-typed']],
]
for (const [name, command, flags] of linters) {
  test(`${command} finds no fault`, async (t) => {
    const program = path.join(tool(name), readManifest(tool(name)).bin[command])
    const { failed, stdout, stderr } = await attempt(process.execPath, [program, tarballOf(checkout.name), ...flags])
    t.false(failed, stdout + stderr)
  })
}
