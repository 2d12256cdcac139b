import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { watch } from 'wolf'
import { populate, scratch, until } from '../helpers/basics.mjs'
import { script, watchedInodes } from '../helpers/child.mjs'
import { edit, relative } from '../helpers/edit.mjs'
import { HAS_INOTIFY, ofType, onEachBackend, record } from '../helpers/recorder.mjs'
import { when } from '../helpers/system.mjs'

// No two differ only in case, which macOS and Windows ignore.
const FILES = 'a.c C.C b.h #x# build/out.c sub/build/x.h sub/deep/b.c'.split(' ')

/** Options, and the files that they let through. */
const CASES = [
  [{ include: '*.c' }, 'a.c build/out.c sub/deep/b.c'],
  [{ include: ['*.{c,h}', '!sub/**'] }, 'a.c b.h build/out.c'],
  [{ include: 'sub' }, 'sub/build/x.h sub/deep/b.c'],
  [{ include: './sub/**/*.c' }, 'sub/deep/b.c'],
  [{ include: [/^[abc]\.(?!c)/, '#*'] }, '#x# b.h'],
  [{ include: '*.c', ignore: 'build' }, 'a.c sub/deep/b.c'],
  [{ include: ['[ac].c', /^B/], ignoreCase: true }, 'C.C a.c b.h build/out.c'],
  [{ ignore: ['/build/', '*.[cC]', '!a.c'] }, '#x# a.c b.h sub/build/x.h'],
  [{ ignore: [/^sub$/g, /\.c$/i] }, '#x# b.h'],
]

for (const [options, expected] of CASES) {
  const title = JSON.stringify(options, (_, value) => (value instanceof RegExp ? String(value) : value))
  test(`${title} holds for old and new entries`, async (t) => {
    const files = Object.fromEntries(FILES.map((name) => [name, '']))
    const [old, fresh, marks] = [scratch(t, files), scratch(t), scratch(t, { mark: '' })]
    // A root that is a file is never filtered, so a write to it can be the sentinel.
    const seen = await record(t, marks, { ...options, initial: true }, [old, fresh, path.join(marks, 'mark')])
    populate(fresh, files)
    const created = (root) =>
      seen.events
        .filter((it) => it.root === root && it.type === 'create' && it.kind === 'file')
        .map((it) => relative(root, it.path))
    await until(() => created(fresh).length >= expected.split(' ').length)
    edit(marks).append('mark')
    await seen.sees('write mark')
    for (const root of [old, fresh]) t.is(created(root).toSorted().join(' '), expected)
  })
}

onEachBackend(test, 'a rename across the filter is a create, a write or a delete', async (t, options) => {
  const dir = scratch(t, { '1.tmp': '1', '2.tmp': '2' })
  const seen = await record(t, dir, { ...options, ignore: '*.tmp' })
  for (const [from, to, line] of [
    ['1.tmp', 'f', 'create f'],
    ['2.tmp', 'f', 'write f'],
    ['f', '3.tmp', 'delete f'],
  ]) {
    edit(dir).move(from, to)
    t.deepEqual(await seen.settled(), [line])
  }
})

onEachBackend(test, 'moving a directory brings its contents under other rules', async (t, options) => {
  const dir = scratch(t, { 'a/gen/f': '', 'a/src/f': '' })
  const seen = await record(t, dir, { ...options, ignore: ['/a/gen', '/b/src'] })
  edit(dir).move('a', 'b')
  t.deepEqual(await seen.settled(), ['move a>b', 'delete b/src/f', 'delete b/src', 'create b/gen', 'create b/gen/f'])
})

test('with only files reported, those in a moved directory are not lost', async (t) => {
  const dir = scratch(t, { 'a/f': '' })
  const seen = await record(t, dir, { kind: 'file' })
  edit(dir).move('a', 'b')
  t.deepEqual((await seen.settled()).toSorted(), ['create b/f', 'delete a/f'])
})

when(HAS_INOTIFY, test)('an ignored directory is neither listed nor watched', async (t) => {
  const dir = scratch(t, { 'kept/': '', 'node_modules/deep/': '', 'cache/': '' })
  const spy = await record(t, dir, { events: ['create', 'read'] })
  // In a process of its own, since no watcher hears the scans of its process.
  const source = `import { watch } from 'wolf'
    await watch(process.argv[1], { ignore: ['node_modules', /^cache$/] }).ready
    console.log('ready')`
  const child = script(t, source, [dir])
  await child.prints('ready')
  t.deepEqual([...new Set(await spy.settled())].toSorted(), ['read ', 'read kept'])
  const watched = watchedInodes(child.pid)
  const isWatched = (name) => watched.includes(fs.statSync(path.join(dir, name)).ino)
  t.deepEqual(['kept', 'node_modules', 'node_modules/deep', 'cache'].filter(isWatched), ['kept'])
})

const RULES = '# comment\n*.log\ncafé\n'
for (const [name, content] of Object.entries({
  'UTF-8': RULES,
  'a byte-order mark and CRLF': `\ufeff${RULES.slice(10).replaceAll('\n', '\r\n')}`,
  'CR alone': RULES.replaceAll('\n', '\r'),
  'UTF-16': Buffer.from(`\ufeff${RULES}`, 'utf16le'),
  'big-endian UTF-16': Buffer.from(`\ufeff${RULES}`, 'utf16le').swap16(),
})) {
  test(`an ignore file in ${name} is read`, async (t) => {
    const [dir, elsewhere] = [scratch(t), scratch(t, { rules: content })]
    const seen = await record(t, dir, { ignoreFiles: [path.join(elsewhere, 'rules')] })
    edit(dir).create('a.log', 'café', 'kept')
    t.deepEqual(await seen.settled(), ['create kept'])
  })
}

onEachBackend(test, 'an edited ignore file applies at once', async (t, options) => {
  const dir = scratch(t, { rules: 'one\n', 'one/f': '', 'two/f': '' })
  const seen = await record(t, dir, { ...options, ignoreFiles: path.join(dir, 'rules') })
  edit(dir).write('new', 'two\n').move('new', 'rules')
  await seen.sees('create one/f')
  await seen.settled()
  edit(dir).append('one/f').append('two/f')
  t.deepEqual(ofType('write', await seen.settled()), ['write one/f'])
})

test('bad patterns and ignore files are errors that quote the cause', async (t) => {
  const dir = scratch(t, {
    bad: 'fine\n[z-a]\n',
    latin1: Buffer.from('caf\xe9\n', 'latin1'),
    unmarked: Buffer.from('a\n', 'utf16le'),
    huge: 'x\n'.repeat(600_000),
  })
  const refuses = (options, code, message) => t.throwsAsync(watch(dir, options).ready, { code, message })
  const file = (name) => ({ ignoreFiles: path.join(dir, name) })
  await refuses({ ignore: 'a[b' }, 'WOLF_BAD_PATTERN', /'a\[b'.*unclosed/)
  await refuses({ include: '{a,b' }, 'WOLF_BAD_PATTERN', /'\{a,b'/)
  await refuses(file('bad'), 'WOLF_BAD_PATTERN', /'\[z-a\]' at .*bad:2/)
  await refuses(file('latin1'), 'WOLF_BAD_PATTERN', /latin1:1: it is not UTF-8/)
  await refuses(file('unmarked'), 'WOLF_IGNORE_FILE', /UTF-16/)
  await refuses(file('huge'), 'WOLF_IGNORE_FILE', /larger than 1 MiB/)
  await refuses(file('missing'), 'WOLF_IGNORE_FILE', /missing': (No such file|.*not f[io]u?nd)/)
})
