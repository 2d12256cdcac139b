// The same changes through each drop-in and the real package. Only on Linux do those give the same events every time.
import fs from 'node:fs'
import path from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import realParcel from '@parcel/watcher'
import ava from 'ava'
import real3 from 'chokidar3'
import real5 from 'chokidar5'
import real6 from 'chokidar6'
import our5 from 'wolf/chokidar'
import our3 from 'wolf/chokidar3'
import our6 from 'wolf/chokidar6'
import ourParcel from 'wolf/parcel'
import { scratch, until } from '../helpers/basics.mjs'
import { edit } from '../helpers/edit.mjs'
import { IS_LINUX, when } from '../helpers/system.mjs'
import { distinct, linesOf, startChokidar, startParcel } from './support.mjs'

const test = when(IS_LINUX, ava)
const FILES = {
  'tree/a.js': 'a',
  'tree/b.txt': 'b',
  'tree/.hidden.js': 'h',
  'tree/src/c.js': 'c',
  'tree/src/d.css': 'd',
  'tree/src/deep/e.js': 'e',
  'tree/src/[id]/f.js': 'f',
  'tree/lib/g.js': 'g',
  'tree/lib/node_modules/pkg/index.js': 'i',
  'tree/empty/': '',
  'outside/dir/h.js': 'h',
  'outside/file.js': 'o',
  'last.js': 'z',
}

const CHANGES = {
  'a write': (tree) => tree.write('a.js', 'longer').append('src/deep/e.js'),
  'a new file': (tree) => tree.write('new.js', 'new').create('src/empty.js'),
  'a touch': (tree) => tree.setTime('a.js', 1_000_000),
  'a removal': (tree) => tree.remove('b.txt', 'empty'),
  'a renamed file': (tree) => tree.move('a.js', 'lib/z.js'),
  'a save by renaming': (tree) => tree.write('a.js.tmp', 'saved').move('a.js.tmp', 'a.js'),
  'a renamed directory': (tree) => tree.move('src', 'lib/moved'),
  'a removed tree': (tree) => tree.remove('src'),
  'a file that comes and goes': (tree) => tree.write('brief.js', 'x').remove('brief.js').append('a.js'),
}
/** Here the real @parcel/watcher loses events, or has others by design. */
const CHOKIDAR_CHANGES = {
  'a save as vim does it': (tree) =>
    tree.write('.a.js.swp', 's').move('a.js', 'a.js~').write('a.js', 'saved').remove('a.js~'),
  'a new tree': (tree) => tree.mkdir('x/y').write('x/y/z.js', 'z'),
  'a tree moved in': (tree) => tree.move('../outside/dir', 'in'),
  'a tree moved out': (tree) => tree.move('src', '../outside/src'),
  'new links': (tree) =>
    tree.link('../outside/dir', 'to-dir').link('../outside/file.js', 'to-file').link('no', 'dangling'),
}

/** Waits until both have heard the same, `last` among it. */
async function agree(t, [real, ours], last) {
  const heard = () => [real, ours].map(({ lines }) => distinct(lines))
  await until(() => real.lines.includes(last) && isDeepStrictEqual(...heard())).catch(() => {})
  t.deepEqual(distinct(ours.lines), distinct(real.lines))
  t.true(real.lines.length > 1 && real.lines.includes(last))
}

/** `use` gives the paths and options. Each watcher also has a file whose removal, its slowest event, comes last. */
async function compareChokidars(t, modules, use, change) {
  const base = scratch(t, FILES)
  const dir = path.join(base, 'tree')
  edit(dir).link('../outside/dir', 'linked')
  const [paths, options] = use(dir)
  const start = (module) => startChokidar(t, module, dir, [paths, path.join(base, 'last.js')], options)
  const [real, ours] = await Promise.all(modules.map(start))
  t.deepEqual(ours.lines.splice(0).toSorted(), distinct(real.lines.splice(0)), 'the initial events')
  if (modules[0] === real5) t.deepEqual(ours.watcher.getWatched(), real.watcher.getWatched())
  change(edit(dir)).remove('../last.js')
  await agree(t, [real, ours], `unlink ${options?.cwd ? './' : ''}../last.js`)
}

for (const [title, change] of Object.entries({ ...CHANGES, ...CHOKIDAR_CHANGES })) {
  // The real one forgets a directory at once when the link to it stops leading there.
  const use = (dir) => [dir, { ignored: title === 'a tree moved in' ? path.join(dir, 'linked') : [] }]
  test(`chokidar: ${title}`, (t) => compareChokidars(t, [real5, our5], use, change))
}

const writeAll = (tree) => {
  for (const name of Object.keys(FILES).filter((it) => /^tree.*[^/]$/.test(it))) tree.append(`../${name}`)
  return tree.write('src/new.js', 'n').write('lib/new.css', 'n')
}

const USES = {
  cwd: (dir) => ['.', { cwd: dir }],
  'depth 0': (dir) => [dir, { depth: 0 }],
  'depth 1': (dir) => [dir, { depth: 1 }],
  'links not followed': (dir) => [dir, { followSymlinks: false }],
  'files and directories': (dir) => [['a.js', 'src/deep', 'lib'], { cwd: dir }],
  'paths that overlap': (dir) => [[`${dir}/src/deep`, `${dir}/src`, `${dir}/src/c.js`]],
  'an ignored path': (dir) => ['.', { cwd: dir, ignored: ['src/deep', 'b.txt'] }],
  'an ignored expression': (dir) => [dir, { ignored: /node_modules|\/\.hid/ }],
  'a function of the kind': (dir) => [dir, { ignored: (file, stats) => stats?.isFile() && !file.endsWith('.js') }],
  'a function against links': (dir) => [dir, { ignored: (_, stats) => stats?.isSymbolicLink() }],
  awaitWriteFinish: (dir) => [dir, { awaitWriteFinish: { stabilityThreshold: 40, pollInterval: 10 } }],
}
const GLOB_USES = {
  'a globstar': (dir) => [`${dir}/**/*.js`],
  'one level': (dir) => [`${dir}/*`],
  'all below': (dir) => [`${dir}/src/**`],
  'a glob for a directory': (dir) => ['*/*.js', { cwd: dir }],
  braces: (dir) => ['{src/deep,lib}/*.{js,css}', { cwd: dir }],
  'an extglob': (dir) => ['src/**/*.@(js|css)', { cwd: dir }],
  'a name in brackets': (dir) => ['src/[id]/*.js', { cwd: dir }],
  'a negation': (dir) => [['**/*.js', '!**/node_modules/**', '!src/c.js'], { cwd: dir }],
  'ignored globs': (dir) => [dir, { ignored: ['**/node_modules/**', '**/*.css'] }],
  'an ignored glob with an exception': (dir) => [dir, { ignored: ['**/tree/**/*.js', '!**/c.js'] }],
  disableGlobbing: (dir) => [`${dir}/src/[id]`, { disableGlobbing: true }],
}

for (const [title, use] of Object.entries(USES)) {
  test(`chokidar: ${title}`, (t) => compareChokidars(t, [real5, our5], use, writeAll))
}
for (const [title, use] of Object.entries({ ...USES, ...GLOB_USES })) {
  test(`chokidar 3: ${title}`, (t) => compareChokidars(t, [real3, our3], use, writeAll))
}

const USES_OF_6 = {
  'an ignored path that is relative, under an absolute root': (dir) => [
    dir,
    { ignored: path.relative('.', `${dir}/src`) },
  ],
  'an ignored place that is relative to cwd': (dir) => ['.', { cwd: dir, ignored: { path: 'src', recursive: true } }],
  'depth 1': USES['depth 1'],
  'files and directories': USES['files and directories'],
}
for (const [title, use] of Object.entries(USES_OF_6)) {
  test(`chokidar 6: ${title}`, (t) => compareChokidars(t, [real6, our6], use, writeAll))
}

test('chokidar 6: the settings in force, an empty list, and add after close', async (t) => {
  for (const given of [
    {},
    { backend: 'polling', pollingInterval: 7, interval: 9 },
    { usePolling: true, interval: 9, atomic: true },
    { backend: 'native' },
  ]) {
    const both = await Promise.all([real6, our6].map((module) => startChokidar(t, module, '/', [], given)))
    const [real, ours] = both.map(({ watcher: { options } }) => [
      options.backend,
      options.usePolling,
      options.pollingInterval,
      options.interval,
      options.atomic,
    ])
    t.deepEqual(ours, real)
    for (const { watcher } of both) {
      await watcher.close()
      t.throws(() => watcher.add('x'))
    }
  }
  for (const module of [real6, our6]) t.throws(() => module.watch([], { backend: 'none' }), { instanceOf: TypeError })
})

const IGNORES = [['src/deep', 'b.txt'], ['**/node_modules/**', '*.js'], ['**/*.{css,txt}'], [/deep|^lib/]]
const PARCEL_CASES = [
  ...Object.entries(CHANGES).map(([title, change]) => [title, change, []]),
  ...IGNORES.map((ignore) => [`ignoring ${ignore}`, writeAll, ignore]),
]

for (const [title, change, ignore] of PARCEL_CASES) {
  test.serial(`parcel: ${title}`, async (t) => {
    const dir = path.join(scratch(t, FILES), 'tree')
    const both = await Promise.all([realParcel, ourParcel].map((it) => startParcel(t, it, dir, { ignore })))
    // After a rest the real one sends its first event alone, which would part a creation from its write.
    edit(dir).mkdir('first')
    await Promise.all(both.map((it) => it.take('create first')))
    change(edit(dir)).mkdir('last')
    await agree(t, both, 'create last')
  })

  test(`parcel's snapshots: ${title}`, async (t) => {
    const base = scratch(t, FILES)
    const [dir, options] = [path.join(base, 'tree'), { ignore, backend: 'brute-force' }]
    // The real one goes by the time alone, which must not be that of the change.
    for (const name of Object.keys(FILES)) fs.utimesSync(path.join(base, name), 1, 1)
    const modules = [realParcel, ourParcel]
    for (const [at, it] of modules.entries()) await it.writeSnapshot(dir, path.join(base, `snapshot${at}`), options)
    change(edit(dir))
    const since = (it, at) => it.getEventsSince(dir, path.join(base, `snapshot${at}`), options)
    const [real, ours] = await Promise.all(modules.map(since))
    t.deepEqual(linesOf(dir, ours), linesOf(dir, real))
    t.true(real.length > 0)
  })
}
