import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import test from 'ava'
import { PROJECT, scratch } from '../helpers/basics.mjs'
import { Child, script } from '../helpers/child.mjs'

const require = createRequire(import.meta.url)
const ORIGINALS = {
  'wolf/chokidar': 'chokidar5',
  'wolf/chokidar3': 'chokidar3',
  'wolf/chokidar6': 'chokidar6',
  'wolf/parcel': '@parcel/watcher',
}

for (const [name, original] of Object.entries(ORIGINALS)) {
  test(`${name} has the functions of ${original}: named and as the default, imported and required`, async (t) => {
    const [imported, required, real] = [await import(name), require(name), (await import(original)).default]
    t.deepEqual(Object.keys(imported.default).toSorted(), Object.keys(real).toSorted())
    for (const [key, value] of Object.entries(imported.default)) {
      t.deepEqual([imported[key], required[key], required.default[key]], [value, value, value])
    }
  })
}

test('each is loaded only when it is asked for, and picomatch only for a glob', async (t) => {
  const source = `const require = (await import('node:module')).createRequire(process.cwd() + '/')
    const loaded = () => console.log(['compat', 'picomatch'].map((it) => Object.keys(require.cache).some((file) => file.includes(it))).join())
    require('wolf'), loaded()
    require('wolf/chokidar'), require('wolf/parcel'), loaded()
    require('wolf/chokidar3').watch('*.js').close(), loaded()`
  const child = script(t, source)
  await child.ended()
  t.deepEqual(child.lines, ['false,false', 'true,false', 'true,true'], child.stderr)
})

test('they are built on the public API alone', (t) => {
  const home = path.join(PROJECT, 'src/compat')
  const importsOf = (file) =>
    [...fs.readFileSync(file, 'utf8').matchAll(/['"](\.\.?\/[^'"]+\.js)['"]/g)].map(([, it]) =>
      path.join(file, '..', it),
    )
  const files = fs.readdirSync(home, { recursive: true }).filter((name) => name.endsWith('ts'))
  const outside = files.flatMap((name) => importsOf(path.join(home, name))).filter((it) => !it.startsWith(home))
  // The two helpers are pure functions on strings.
  const allowed = ['src/index.js', 'src/shared/paths.js', 'src/shared/quoting.js']
  t.deepEqual(
    [...new Set(outside)].toSorted(),
    allowed.map((name) => path.join(PROJECT, name)),
  )
})

test('the types serve import and require', async (t) => {
  const source = `import chokidar, { FSWatcher, type ChokidarOptions } from 'wolf/chokidar'
    import { watch, type WatchOptions } from 'wolf/chokidar3'
    import * as parcel from 'wolf/parcel'
    const options: ChokidarOptions = { ignored: [/x/, (path, stats) => !!stats?.isFile() && path === ''] }
    const watcher: FSWatcher = chokidar.watch(['a'], options).on('all', (name, path, stats) => [name.length, path.length, stats?.size])
    watcher.add('b').unwatch('b').getWatched()['.']?.length
    watch('*', { disableGlobbing: true } satisfies WatchOptions)
    const subscription: Promise<parcel.AsyncSubscription> = parcel.subscribe('.', (_, events) => events[0]?.type === 'update')
    // @ts-expect-error
    chokidar.watch('.', { depth: 'deep' })
    // @ts-expect-error
    watcher.on('add', (path: number) => path)
    // @ts-expect-error
    parcel.subscribe('.', () => {}, { ignore: 'a' })`
  const typeRoots = [path.join(PROJECT, 'node_modules/@types')]
  const compilerOptions = { module: 'node16', target: 'es2022', strict: true, noEmit: true, types: [], typeRoots }
  const dir = scratch(t, {
    'use.mts': source,
    'use.cts': source,
    'tsconfig.json': JSON.stringify({ compilerOptions }),
    'node_modules/': '',
  })
  fs.symlinkSync(PROJECT, path.join(dir, 'node_modules/wolf'), 'junction')
  const tsc = new Child(t, [process.execPath, path.join(PROJECT, 'node_modules/typescript/bin/tsc'), '--project', dir])
  t.like(await tsc.ended(), { status: 0 }, tsc.stdout)
})
