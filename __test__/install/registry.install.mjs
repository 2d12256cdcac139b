// The packed packages, through a registry, with no compiler and no install script.
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { isBuilt, PACKAGE_NAME, PLATFORMS } from '../../scripts/release/platforms.mjs'
import { PROJECT, populate, scratch } from '../helpers/basics.mjs'
import { attempt, succeed } from './support/commands.mjs'
import { supportedNodes, THIS_PLATFORM } from './support/nodes.mjs'
import { Project } from './support/project.mjs'
import { PUBLISH, startEmptyRegistry, useRegistry } from './support/registry.mjs'

useRegistry(test)

test.serial('npm installs the binary for this machine, which sees events', async (t) => {
  const project = await new Project(t, t.context.registry.env).install(PACKAGE_NAME)
  // Older npm pays no heed to `libc`.
  const isOtherLibc = (name) => name !== THIS_PLATFORM && name.startsWith(`linux-${process.arch}-`)
  t.deepEqual(
    project.platforms.filter((name) => !isOtherLibc(name)),
    [THIS_PLATFORM, 'wasm32-wasi'].toSorted(),
  )
  await project.checkNative(supportedNodes())
})

test.serial('the installed types serve both kinds of module', async (t) => {
  const project = await new Project(t, t.context.registry.env).install(PACKAGE_NAME)
  const source = `import { watch, type WatchEvent } from '${PACKAGE_NAME}'
    watch('.', { debounce: 5 }, (event: WatchEvent) => console.log(event.path.length))
    // @ts-expect-error
    watch('.', { debounce: 'long' })`
  const compilerOptions = {
    module: 'node16',
    target: 'es2022',
    strict: true,
    noEmit: true,
    types: ['node'],
    typeRoots: [path.join(PROJECT, 'node_modules/@types')],
  }
  populate(project.dir, { 'use.mts': source, 'use.cts': source, 'tsconfig.json': JSON.stringify({ compilerOptions }) })
  const { failed, stdout } = await attempt('npx', ['--no', '--', 'tsc', '--project', project.dir], { cwd: PROJECT })
  t.false(failed, stdout)
})

test.serial('every command in the package starts', async (t) => {
  const project = await new Project(t, t.context.registry.env).install(PACKAGE_NAME)
  const { bin } = JSON.parse(fs.readFileSync(project.ownFile('package.json'), 'utf8'))
  for (const [name, file] of Object.entries(bin)) {
    t.regex(await succeed(process.execPath, [project.ownFile(file), '--help']), new RegExp(name))
  }
})

test.serial('publishing again changes nothing, and needs every platform unless told otherwise', async (t) => {
  const { url, env } = t.context.registry
  const again = await succeed(process.execPath, [PUBLISH, '--registry', url, '--partial', '--trusted'], { env })
  t.regex(again, /^(\S+ is there already\n)+$/)
  const whole = await attempt(process.execPath, [PUBLISH, '--registry', url], { env })
  const missing = PLATFORMS.filter((platform) => !isBuilt(platform))
  t.is(whole.failed, missing.length > 0)
  for (const { name } of missing) t.true(whole.stderr.includes(name))
})

test.serial(
  'a first release as a trusted publisher is refused at once without a token, and works with one',
  async (t) => {
    const { url, env, stop } = await startEmptyRegistry()
    t.teardown(stop)
    const signedOut = { ...env, npm_config_userconfig: path.join(scratch(t, { npmrc: '' }), 'npmrc') }
    const publish = (FIRST_PUBLISH_TOKEN) => {
      const args = [PUBLISH, '--registry', url, '--partial', '--trusted']
      return attempt(process.execPath, args, { env: { ...signedOut, FIRST_PUBLISH_TOKEN } })
    }
    const refused = await publish('')
    t.like(refused, { failed: true, stdout: '' })
    t.regex(refused.stderr, /only for a package that exists.*wasm32-wasi.*FIRST_PUBLISH_TOKEN/)
    const { failed, stderr } = await publish('any')
    t.false(failed, stderr)
    t.is(await succeed('npm', ['view', PACKAGE_NAME, 'name'], { env }), `${PACKAGE_NAME}\n`)
  },
)
