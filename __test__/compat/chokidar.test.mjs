// What the comparison with the real packages leaves out: where they lose events, and what is not an event.
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import chokidar from 'wolf/chokidar'
import chokidar3 from 'wolf/chokidar3'
import { scratch, until } from '../helpers/basics.mjs'
import { script } from '../helpers/child.mjs'
import { edit } from '../helpers/edit.mjs'
import { HAS_LINKS, IS_LINUX, IS_WINDOWS, when } from '../helpers/system.mjs'
import { distinct, startChokidar } from './support.mjs'

/** Watches a new directory with these files, as the `cwd`, with no initial events unless the options say so. */
async function start(t, files, options = {}, paths = '.', module = chokidar) {
  const dir = scratch(t, files)
  const heard = await startChokidar(t, module, dir, paths, { cwd: dir, ignoreInitial: true, ...options })
  return Object.assign(heard, { dir, tree: edit(dir) })
}

test('a write just after a change is not dropped, as it is by the real one', async (t) => {
  const { watcher, tree } = await start(t, { a: '' })
  const sizes = []
  watcher.on('change', (_, { size }) => sizes.push(size) < 3 && tree.append('a', 'x'))
  tree.append('a', 'x')
  await until(() => sizes.length === 3)
  t.deepEqual(sizes, [1, 2, 3])
})

test('a file that is written without pause has events meanwhile', async (t) => {
  const heard = await start(t, { log: '' })
  await until(() => heard.tree.append('log') && heard.lines.length >= 2)
  t.deepEqual(distinct(heard.lines), ['change ./log'])
})

test('a removed tree is told from the bottom up, and a new one from the top down', async (t) => {
  const heard = await start(t, { 'a/b/c': 'c' }, { atomic: 60_000 })
  heard.tree.move('a', 'z')
  const lines = await heard.take('unlinkDir ./a', 'add ./z/b/c')
  t.deepEqual(
    lines.toSorted((one, other) => one[0].localeCompare(other[0])),
    ['addDir ./z', 'addDir ./z/b', 'add ./z/b/c', 'unlink ./a/b/c', 'unlinkDir ./a/b', 'unlinkDir ./a'],
  )
})

test('atomic makes a change of a file that is back in time', async (t) => {
  const heard = await start(t, { a: 'a', 'dir/': '' }, { atomic: 60_000 })
  heard.tree.remove('a', 'dir')
  t.deepEqual(await heard.take('unlinkDir ./dir'), ['unlinkDir ./dir'])
  heard.tree.write('a', 'again')
  t.deepEqual(await heard.take('change ./a'), ['change ./a'])
})

test('a file that is back while the program is busy is changed', async (t) => {
  const heard = await start(t, { a: 'a' }, { atomic: false })
  heard.watcher.once('raw', () =>
    process.nextTick(() => {
      // The hold runs out before the event of the new file can be taken.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 700)
      heard.tree.write('a', 'again')
    }),
  )
  heard.tree.remove('a')
  t.deepEqual(await heard.take('change ./a'), ['change ./a'])
})

test("without atomic, editors' files are reported", async (t) => {
  const heard = await start(t, { 'a~': '', '.a.swp': '' }, { atomic: false, ignoreInitial: false })
  t.deepEqual(heard.lines.toSorted(), ['add ./.a.swp', 'add ./a~', 'addDir ./'])
})

test('awaitWriteFinish waits for the last write, and is silent on a file that never finishes', async (t) => {
  const heard = await start(t, {}, { awaitWriteFinish: { stabilityThreshold: 1000, pollInterval: 20 } })
  const added = once(heard.watcher, 'add')
  heard.tree.write('slow', '1').write('dropped', '1').mkdir('step')
  await heard.take('addDir ./step')
  heard.tree.append('slow', '2').remove('dropped')
  t.like(await added, ['slow', { size: 2 }])
  t.deepEqual(heard.lines, ['add ./slow'])
})

test('a path that is missing is waited for, again and again', async (t) => {
  const heard = await start(t, {}, { ignoreInitial: false }, 'a/b')
  t.deepEqual(heard.watcher.getWatched()['.'], [])
  for (let round = 0; round < 2; round++) {
    heard.tree.mkdir('a/b').write('a/b/c', 'c')
    t.deepEqual(await heard.take('add ./a/b/c'), ['addDir ./a/b', 'add ./a/b/c'])
    heard.tree.remove('a')
    t.deepEqual(await heard.take('unlinkDir ./a/b'), ['unlink ./a/b/c', 'unlinkDir ./a/b'])
  }
})

test('add announces only what is new, inside or around what is watched', async (t) => {
  const heard = await start(t, { 'a/b/c': '', 'a/d': '', e: '', f: '' }, { ignoreInitial: false }, ['a/b', 'e'])
  await heard.take()
  heard.watcher.add(['a/b/c', 'a/b', 'a'])
  t.deepEqual(await heard.take('add ./a/d'), ['addDir ./a', 'add ./a/d'])
  heard.watcher.add('.')
  t.deepEqual(await heard.take('add ./f'), ['addDir ./', 'add ./f'])
  heard.tree.append('a/b/c').remove('f')
  t.deepEqual(await heard.take('unlink ./f'), ['change ./a/b/c', 'unlink ./f'])
})

test('a file that is written right after its add has a change', async (t) => {
  const heard = await start(t, { a: 'a', b: 'b' }, {}, 'a')
  heard.watcher.add('b')
  heard.tree.append('b')
  t.deepEqual(await heard.take('change ./b'), ['change ./b'])
})

test('unwatch holds at once, also under another path, until the next add', async (t) => {
  const heard = await start(t, { 'a/x': '', 'a/y': '', 'b/x': '', c: '', d: '' }, {}, ['.', 'a'])
  heard.tree.append('a/x')
  heard.watcher.unwatch(['a', path.join(heard.dir, 'b')])
  t.deepEqual(Object.keys(heard.watcher.getWatched()).toSorted(), ['.', '..'])
  heard.tree.append('b/x').remove('c')
  t.deepEqual(await heard.take('unlink ./c'), ['unlink ./c'])
  heard.watcher.add(['a/y', 'b'])
  await until(() => heard.watcher.getWatched().b?.length === 1)
  heard.tree.append('a/x').append('a/y').append('b/x').remove('d')
  t.deepEqual(distinct(await heard.take('unlink ./d')), ['change ./a/y', 'change ./b/x', 'unlink ./d'])
})

test('chokidar 3 unwatches a glob, and watches it again', async (t) => {
  const heard = await start(t, { 'a.js': '', 'b.css': '', 'c.js': '' }, {}, ['*.js', '*.css'], chokidar3)
  heard.watcher.unwatch('*.css')
  heard.tree.append('b.css').remove('a.js')
  t.deepEqual(await heard.take('unlink ./a.js'), ['unlink ./a.js'])
  heard.watcher.add('*.css')
  await until(() => heard.tree.append('b.css') && heard.lines.length > 0)
  t.deepEqual(distinct(heard.lines), ['change ./b.css'])
})

test('chokidar 3 reports a file that is added after its glob was unwatched', async (t) => {
  const heard = await start(t, { 'a.js': '', 'b.js': '' }, { ignoreInitial: true }, ['*.js'], chokidar3)
  heard.watcher.unwatch('*.js').add('a.js')
  await until(() => heard.tree.append('b.js').append('a.js') && heard.lines.length > 0)
  t.deepEqual(distinct(heard.lines), ['change ./a.js'])
})

test('chokidar 3 takes no glob from the cwd, and follows one into new directories', async (t) => {
  const dir = path.join(scratch(t, { '[x] (y)/': '' }), '[x] (y)')
  const heard = await startChokidar(t, chokidar3, dir, '*/src/**/*.js', { cwd: dir, ignored: '**/*.min.js' })
  edit(dir).mkdir('p/src/q', 'p/doc').write('p/doc/a.js', 'a').write('p/src/a.min.js', 'a').write('p/src/q/a.js', 'a')
  t.deepEqual(await heard.take('add ./p/src/q/a.js'), ['add ./p/src/q/a.js'])
})

test('paths are reported as they were spelt', async (t) => {
  const dir = path.relative('.', scratch(t, { a: '' }))
  const watcher = chokidar.watch(`.${path.sep}${dir}`)
  t.teardown(() => watcher.close())
  t.like(await once(watcher, 'add'), [path.join(dir, 'a')])
})

test('a function gets whole stats, and a global expression has no memory', async (t) => {
  const sizes = new Set()
  const ignored = (_, stats) =>
    stats instanceof fs.Stats && stats.isFile() && sizes.add({ ...stats }.size) && stats.size > 2
  const files = { small: 's', large: 'large', x1: '', x2: '' }
  const heard = await start(t, files, { ignored: [/x\d$/g, ignored], ignoreInitial: false })
  t.deepEqual(heard.lines, ['addDir ./', 'add ./small'])
  t.deepEqual([...sizes].toSorted(), [1, 5])
})

test('a function that throws is one error, and the watcher goes on', async (t) => {
  const dir = scratch(t, { a: '', b: '' })
  const watcher = chokidar.watch(dir, { ignored: (_, stats) => stats.isFile() && false, ignoreInitial: true })
  t.teardown(() => watcher.close())
  const errors = []
  await new Promise((resolve) => watcher.on('error', (error) => errors.push(error.name)).on('ready', resolve))
  const changed = new Promise((resolve) => watcher.on('change', resolve))
  edit(dir).append('a')
  t.is(await changed, path.join(dir, 'a'))
  t.deepEqual(errors, ['TypeError'])
})

when(!IS_WINDOWS, test)('a file is added once its owner may read it', async (t) => {
  const heard = await start(t, { last: '' })
  heard.tree.write('secret', 's').chmod('secret', 0o200).remove('last')
  t.deepEqual(await heard.take('unlink ./last'), ['unlink ./last'])
  heard.tree.chmod('secret', 0o600)
  t.deepEqual(await heard.take('add ./secret'), ['add ./secret'])
})

for (const followSymlinks of [true, false]) {
  when(HAS_LINKS, test)(`a link is added once it leads somewhere, with followSymlinks ${followSymlinks}`, async (t) => {
    const heard = await start(t, { last: '', other: 'o' }, { followSymlinks })
    heard.tree.link('target', 'link', 'file').link('.', 'loop', 'dir').remove('last')
    t.deepEqual(await heard.take('unlink ./last'), [...(followSymlinks ? [] : ['add ./loop']), 'unlink ./last'])
    heard.tree.write('target', 't')
    t.deepEqual(distinct(await heard.take('add ./link', 'add ./target')), ['add ./link', 'add ./target'])
    heard.tree.relink('other', 'link')
    t.deepEqual(await heard.take('change ./link'), ['change ./link'])
    heard.tree.remove('other')
    const gone = [...(followSymlinks ? ['unlink ./link'] : []), 'unlink ./other']
    t.deepEqual(distinct(await heard.take(...gone)), gone)
  })
}

when(HAS_LINKS, test)('a link to a directory above it is an error, and the rest is watched', async (t) => {
  const dir = scratch(t, { 'a/b': '' })
  edit(dir).link('..', 'a/loop', 'dir')
  const [watcher, lines] = [chokidar.watch('.', { cwd: dir }), []]
  t.teardown(() => watcher.close())
  watcher.on('error', (error) => lines.push(error.code)).on('add', (file) => lines.push(path.basename(file)))
  await new Promise((resolve) => watcher.on('ready', resolve))
  t.deepEqual(lines.toSorted(), ['ELOOP', 'b'])
})

test('odd and unknown options are tolerated', async (t) => {
  const options = { interval: undefined, usePolling: 1, depth: '0', ignored: [null, ''], useFsEvents: false, mine: 1 }
  const heard = await start(t, { 'a/b': '' }, { ...options, ignoreInitial: false })
  t.deepEqual(heard.lines, ['addDir ./', 'addDir ./a'])
  t.like(heard.watcher.options, { interval: 100, mine: 1, cwd: heard.dir })
  t.throws(() => heard.watcher.add([['a'], 1]), { instanceOf: TypeError, message: /non-string: 1/ })
})

test('a closed watcher can be used again', async (t) => {
  const { watcher } = await start(t, { a: '' }, { ignoreInitial: false })
  t.is(watcher.close(), watcher.close())
  t.deepEqual([watcher.closed, watcher.listenerCount('all'), watcher.getWatched()], [true, 0, {}])
  t.like(await once(watcher.add('a'), 'add'), ['a'])
})

for (const ignorePermissionErrors of [false, true]) {
  when(IS_LINUX, test)(`an unreadable directory, with ignorePermissionErrors ${ignorePermissionErrors}`, async (t) => {
    const dir = scratch(t, { 'locked/a': '' })
    edit(dir).chmod('.', 0o755).chmod('locked', 0)
    const source = `import { backends } from 'wolf'
      import { watch } from 'wolf/chokidar'
      // Root can read anything, and another user perhaps not the addon.
      if (backends() && process.getuid() === 0) process.setuid(65534)
      watch('.', { cwd: process.argv[1], ignorePermissionErrors: ${ignorePermissionErrors} })
        .on('error', (error) => console.log(error.code)).on('ready', () => console.log('ready')).on('add', (file) => console.log(file))`
    const child = script(t, source, [dir])
    await child.prints('ready')
    edit(dir).chmod('locked', 0o755)
    await child.prints('locked/a\n')
    t.deepEqual(child.lines, [...(ignorePermissionErrors ? [] : ['EACCES']), 'ready', 'locked/a'])
  })
}

const PROGRAMS = {
  'watchers get ready in the order of their start, unless one takes long': [
    `const order = []
     const start = (options) => watch(dir, { persistent: false, ...options }).on('ready', () => order.push(options.name))
     start({ name: 'first', ignored: (file) => file === '' }), start({ name: 'second', ignoreInitial: true })
     const began = performance.now()
     process.on('exit', () => console.log(order.length, order[0] === 'first' || performance.now() - began > 100))`,
    '2 true',
  ],
  'the environment overrides the options': [
    `const { options } = watch([], { usePolling: false, interval: 5 }); console.log(options.usePolling, options.interval)`,
    'true 77',
    { CHOKIDAR_USEPOLLING: 'yes', CHOKIDAR_INTERVAL: '77' },
  ],
  'a watcher that is not persistent lets the process end': [
    `watch(dir, { persistent: false }).on('add', () => console.log('add')).on('ready', () => console.log('ready'))`,
    'add\nready',
  ],
  'so does one with nothing left to watch': [
    `const watcher = watch(dir).on('ready', () => console.log(watcher.unwatch(dir).getWatched()))`,
    '{}',
  ],
  "a listener's exception is uncaught, and ends nothing": [
    `process.on('uncaughtException', (error) => console.log(error.message))
     const watcher = watch(dir).on('add', () => { throw new Error('mine') }).on('ready', () => watcher.close())`,
    'mine',
  ],
  'fake timers hold up no event': [
    `for (const name of ['setTimeout', 'setImmediate']) globalThis[name] = () => {}
     const watcher = watch(dir).on('ready', () => fs.rmSync(dir + '/a')).on('unlink', () => watcher.close().then(() => console.log('gone')))`,
    'gone',
  ],
}

for (const [title, [program, printed, env]] of Object.entries(PROGRAMS)) {
  test(title, async (t) => {
    const head = `import fs from 'node:fs'\nimport { watch } from 'wolf/chokidar'\nconst dir = process.argv[1]\n`
    const child = script(t, head + program, [scratch(t, { a: '' })], { env })
    t.like(await child.ended(), { status: 0 }, child.stderr)
    t.is(child.stdout.trim(), printed)
  })
}
