// What is left out costs no watch.
import fs from 'node:fs'
import path from 'node:path'
import ava from 'ava'
import chokidar from 'wolf/chokidar'
import chokidar3 from 'wolf/chokidar3'
import parcel from 'wolf/parcel'
import { scratch, until } from '../helpers/basics.mjs'
import { watchedInodes } from '../helpers/child.mjs'
import { edit } from '../helpers/edit.mjs'
import { readTree } from '../helpers/replica.mjs'
import { IS_LINUX, when } from '../helpers/system.mjs'
import { startChokidar, startParcel } from './support.mjs'

const test = when(IS_LINUX, ava.serial)
const FILES = { 'src/deep/a.js': '', 'src/node_modules/pkg/a.js': '', 'doc/deep/a.md': '', 'a.js': '' }

/** The entries below `dir` that have a watch. */
function watchedIn(dir) {
  const inodes = new Set(watchedInodes(process.pid))
  return [...readTree(dir).keys()].filter((name) => inodes.has(fs.statSync(path.join(dir, name)).ino)).toSorted()
}

const isModules = (file, stats) => stats?.isDirectory() && stats.nlink > 0 && file.endsWith('node_modules')
const ALL_BUT_MODULES = ['doc', 'doc/deep', 'src', 'src/deep']
const CASES = {
  'a function of stats': [chokidar, '.', { ignored: isModules }, ALL_BUT_MODULES],
  'an expression': [chokidar, '.', { ignored: /node_modules/ }, ALL_BUT_MODULES],
  'a path': [chokidar, '.', { ignored: 'src' }, ['doc', 'doc/deep']],
  depth: [chokidar, '.', { depth: 1 }, ['doc', 'src']],
  'a missing path': [chokidar, 'missing', {}, []],
  polling: [chokidar, '.', { usePolling: true }, []],
  'an ignored glob': [chokidar3, '.', { ignored: '**/node_modules/**' }, ALL_BUT_MODULES],
  'a negation': [chokidar3, ['**/*.js', '!**/node_modules/**'], {}, ALL_BUT_MODULES],
  'a glob of one level': [chokidar3, '*', {}, []],
  'a glob with a way': [chokidar3, 's*/deep/*.js', {}, ['src', 'src/deep']],
  'braces across levels': [chokidar3, '{doc/deep,src}/*.js', {}, ['doc', 'doc/deep', 'src']],
}

for (const [title, [module, paths, options, expected]] of Object.entries(CASES)) {
  test(`chokidar, with ${title}`, async (t) => {
    const dir = scratch(t, FILES)
    await startChokidar(t, module, dir, paths, { ...options, cwd: dir })
    t.deepEqual(watchedIn(dir), expected)
  })
}

test('chokidar, with a directory that comes later, and one that is unwatched', async (t) => {
  const dir = scratch(t, FILES)
  const heard = await startChokidar(t, chokidar, dir, ['.', 'src'], { ignored: isModules, cwd: dir })
  edit(dir).mkdir('doc/node_modules/pkg', 'last')
  await heard.take('addDir ./last')
  t.deepEqual(watchedIn(dir), [...ALL_BUT_MODULES, 'last'].toSorted())
  heard.watcher.unwatch(['src', 'doc/deep'])
  t.true(
    await until(
      () => watchedIn(dir).join() === 'doc,last',
      () => watchedIn(dir),
    ),
  )
})

for (const ignore of ['src/node_modules', '**/node_modules/**', /node_modules/]) {
  test(`parcel, ignoring ${ignore}`, async (t) => {
    const dir = scratch(t, FILES)
    const { unsubscribe } = await startParcel(t, parcel, dir, { ignore: [ignore] })
    t.deepEqual(watchedIn(dir), ALL_BUT_MODULES)
    await unsubscribe()
    t.deepEqual(watchedIn(dir), [])
  })
}
