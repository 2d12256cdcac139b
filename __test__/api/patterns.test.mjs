// Patterns as people mean them, and `.ignore` files.
import path from 'node:path'
import test from 'ava'
import { populate, scratch, until } from '../helpers/basics.mjs'
import { edit } from '../helpers/edit.mjs'
import { ofType, onEachBackend, record } from '../helpers/recorder.mjs'
import { git, has, when } from '../helpers/system.mjs'

const withGit = when(has('git'), test)
const created = async (seen) => ofType('create', await seen.settled()).map((line) => line.slice('create '.length))

test('an absolute pattern applies to the root that it leads into, and to no other', async (t) => {
  const dir = scratch(t, { 'a/gen/f': '', 'a/f': '', 'b/gen/f': '' })
  const roots = ['a', 'b'].map((name) => path.join(dir, name))
  const seen = await record(t, dir, { ignore: path.join(dir, 'a', 'gen'), kind: 'file', initial: true }, roots)
  await seen.watcher.flush()
  t.deepEqual(seen.lines.toSorted(), ['create a/f', 'create b/gen/f'])
  t.deepEqual(seen.warnings, [])
})

test('wildcards and ignoreCase go by letters, however their accents are stored', async (t) => {
  const dir = scratch(t)
  const seen = await record(t, dir, { ignore: ['?.md', 'é*', '[üö].txt'], ignoreCase: true })
  edit(dir).create('ü.md', 'E\u0301clair', 'Ö.txt', 'eclair')
  t.deepEqual(await created(seen), ['eclair'])
})

/** Options, and what their one warning says. */
const WARNED = [
  [() => ({ include: 'src/**/*.ts' }), /repeats the watched path.*Write '\*\*\/\*\.ts'/],
  [() => ({ ignore: 'src/gen' }), /Write '\/gen'/],
  [() => ({ include: '*.+(ts|js)' }), /extglob.*Write '\*\.\{ts,js\}'/],
  [(dir) => ({ ignore: path.join(dir, 'other') }), /outside the watched paths/],
  [(dir) => ({ ignoreFiles: path.join(dir, 'other/rules') }), /rules:2 looks like an extglob/],
  [() => ({ include: '.env', gitignore: true }), /'\.env' matches '\.env' in .*\.gitignore.*'!\/\.env'/],
  [() => ({ include: '.secret', gitignore: true }), /'deep\/\.secret' matches '\.s\*'/],
  [() => ({ include: '*.{ts,log}', gitignore: true }), /'\*\.log' matches '\*\.log'.*'!\*\.log'/],
  [() => ({ include: /\.(?:ts|log)$/, gitignore: true }), /pattern '\*\.log' includes what another rule/],
  [() => ({ include: 'gen/**/*.ts', ignore: 'gen/' }), /'\/gen' matches 'gen\/'.*'!\/gen'/],
]
const PROJECT = {
  'src/.gitignore': '.env\n*.log\n*.min.js\n',
  'src/deep/.gitignore': '.s*\n',
  'other/rules': 'fine\n@(a|b)\n',
  ...Object.fromEntries(['.env', 'a.ts', 'a.min.js', 'deep/.secret', 'gen/b.ts'].map((name) => [`src/${name}`, ''])),
}

for (const [options, message] of WARNED) {
  test(`a pattern that cannot work gets a warning: ${message.source}`, async (t) => {
    const dir = scratch(t, PROJECT)
    const seen = await record(t, path.join(dir, 'src'), options(dir))
    await seen.watcher.flush()
    t.like(seen.warnings, { length: 1, 0: { code: 'WOLF_PATTERN' } })
    t.regex(seen.warnings[0].message, message)
  })
}

test('patterns that work together get no warning', async (t) => {
  const dir = path.join(scratch(t, PROJECT), 'src')
  for (const options of [
    { include: ['*.js', '*.ts', 'missing'], ignore: 'gen' },
    { include: '.env', ignore: '!/.env' },
    { include: '*.c', ignore: ['/*', '!/deep'] },
  ]) {
    const seen = await record(t, dir, { ...options, gitignore: true })
    await seen.watcher.flush()
    t.deepEqual(seen.warnings, [])
  }
})

withGit('the nearest .ignore outranks all of git, and reaches into repositories', async (t) => {
  const names = ['a.log', 'kept.log', 'a.tmp', 'b.tmp', 'a.bak', 'tracked.bak', 'a.o', 'mine.tmp']
  const base = scratch(t, {
    '.ignore': '*.{tmp,bak}\n!kept.log\n/repo/root/a.o\n',
    'repo/root/.gitignore': '*.log\n!*.bak\n',
    'repo/root/.ignore': '!b.tmp\n',
    ...Object.fromEntries(names.map((name) => [`repo/root/${name}`, ''])),
  })
  const dir = path.join(base, 'repo/root')
  git(base, 'init -q repo')
  git(dir, 'add tracked.bak')
  const listed = async (options) => {
    const seen = await record(t, dir, { ignore: ['.*', '!mine.tmp'], initial: true, ...options })
    await seen.watcher.flush()
    return seen.lines.map((line) => line.slice('create '.length)).toSorted()
  }
  t.deepEqual(await listed({ dotIgnore: true, gitignore: true }), ['b.tmp', 'kept.log', 'mine.tmp'])
  t.deepEqual(await listed({ dotIgnore: true }), ['a.log', 'b.tmp', 'kept.log', 'mine.tmp'])
  t.deepEqual(await listed({}), names.toSorted())
})

for (const file of ['.ignore', 'root/.ignore', 'root/sub/.ignore']) {
  onEachBackend(test, `${file} applies as it comes, changes and goes`, async (t, options) => {
    const base = scratch(t, { 'root/sub/one': '', 'root/sub/two': '' })
    const seen = await record(t, path.join(base, 'root'), { ...options, dotIgnore: true })
    const knows = (name) => seen.watcher.listSync().some((entry) => path.basename(entry.path) === name)
    populate(base, { [file]: 'one\n' })
    await until(() => !knows('one'))
    populate(base, { [file]: 'two\n' })
    await seen.sees('create sub/one')
    await seen.settled()
    edit(base).append('root/sub/one').append('root/sub/two')
    t.deepEqual(await seen.settled(), ['write sub/one'])
    edit(base).remove(file)
    await seen.sees('create sub/two')
  })
}
