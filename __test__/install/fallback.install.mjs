// Installs in which the native binary is missing or unfit.
import fs from 'node:fs'
import test from 'ava'
import { PACKAGE_NAME } from '../../scripts/release/platforms.mjs'
import { supportedNodes, THIS_PLATFORM } from './support/nodes.mjs'
import { Project } from './support/project.mjs'
import { useRegistry } from './support/registry.mjs'

useRegistry(test)

const install = (t, ...flags) => new Project(t, t.context.registry.env).install(PACKAGE_NAME, ...flags)
/** npm then finds no native package that fits. */
const installWasmOnly = (t) => install(t, '--cpu=riscv64')

async function checkFallback(t, project, cause, node = process.execPath) {
  for (const warnings of await project.checkApi([node], 'poll')) {
    t.is(warnings.length, 1, 'two watchers share one warning')
    t.regex(warnings[0], /^WOLF_FALLBACK: Polling with WebAssembly/)
    t.regex(warnings[0], cause)
  }
}

test.serial('WebAssembly stands in and says so once; wolf -f warns of reads and reports the rest', async (t) => {
  const project = await installWasmOnly(t)
  t.deepEqual(project.platforms, ['wasm32-wasi'])
  for (const node of supportedNodes()) {
    await checkFallback(t, project, /is not installed/, node)
    const stderr = await project.checkNpx(node)
    t.regex(stderr, /^wolf: warning: Polling with WebAssembly.*\nwolf: warning: .* cannot see read events.*\n$/)
  }
})

test.serial('asking WebAssembly only for what polling cannot see is an error', async (t) => {
  const { failed, stderr } = await (await installWasmOnly(t)).wolf(['-r', '.'])
  t.true(failed)
  t.regex(stderr, /^wolf: The poll backend cannot see read events\. They need inotify/m)
})

test.serial(
  'WebAssembly stands in for a damaged binary, and when it is damaged too the error names both',
  async (t) => {
    const project = await install(t)
    fs.truncateSync(project.binary(THIS_PLATFORM), 500_000)
    await checkFallback(t, project, /\.node is damaged/)
    fs.truncateSync(project.binary('wasm32-wasi'), 500_000)
    const { failed, stderr } = await project.wolf(['-f', '.'])
    t.true(failed)
    t.regex(stderr, /^wolf: Cannot load .*\.node is damaged.*\.wasm is damaged.*Remove node_modules.*\n$/)
  },
)

const onGlibc = THIS_PLATFORM === 'linux-x64-gnu' ? test.serial : test.serial.skip

onGlibc('an install for the wrong libc is named as that', async (t) => {
  const project = await install(t, '--libc=musl')
  await checkFallback(t, project, /built for musl, but this Node uses glibc/)
  // The same when the file has the right name.
  fs.copyFileSync(project.binary('linux-x64-musl'), project.ownFile('dist/wolf.linux-x64-gnu.node'))
  await checkFallback(t, project, /\.node is built for musl, but this Node uses glibc/)
})

test.serial('without optional dependencies the error says so, and its remedy works', async (t) => {
  const project = await install(t, '--omit=optional')
  const { failed, stderr } = await project.wolf(['-f', '.'])
  t.true(failed)
  t.regex(
    stderr,
    new RegExp(`optional dependency ${PACKAGE_NAME}-${THIS_PLATFORM} is not installed.*npm install --include=optional`),
  )
  await (await project.install('--include=optional')).checkNative([process.execPath])
})

test.serial('with addons and WebAssembly both turned off, the error names the flag', async (t) => {
  const { failed, stderr } = await (await install(t)).wolf(['-f', '.'], ['--no-addons', '--jitless'])
  t.true(failed)
  t.regex(stderr, /may not be loaded.*WebAssembly cannot stand in: it is turned off\. Run Node without --no-addons/)
})

test.serial('NAPI_RS_FORCE_WASI selects WebAssembly without a warning', async (t) => {
  const project = await new Project(t, { ...t.context.registry.env, NAPI_RS_FORCE_WASI: '1' }).install(PACKAGE_NAME)
  t.deepEqual(await project.checkApi([process.execPath], 'poll'), [[], []])
})
