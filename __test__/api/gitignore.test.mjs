import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { populate, scratch } from '../helpers/basics.mjs'
import { script, watchedInodes } from '../helpers/child.mjs'
import { edit } from '../helpers/edit.mjs'
import { onEachBackend, record } from '../helpers/recorder.mjs'
import { readTree } from '../helpers/replica.mjs'
import { IS_WINDOWS, git, has, when } from '../helpers/system.mjs'

const withGit = when(has('git'), test)

const RULES = {
  '.gitignore': [
    '\ufeff*.log\r',
    '!keep.log',
    '/top-only',
    'dir-only/',
    'sub/anchored',
    '**/any/where',
    'dead/',
    '!dead/alive',
    'open/*',
    '!open/alive',
    '{a,b}',
    'n[[:digit:]]',
    'unclosed[',
    '\\#hash',
    'space\\ ',
    'trailing   ',
    '!excluded-but-back',
  ].join('\n'),
  'sub/.gitignore': '!sub.log\n/local\ndeep/*.o\n',
  'sub/deep/.gitignore': '*\n!*.c\n!*.o\n',
}
const NAMES =
  `x.log keep.log sub.log top-only dir-only/f anchored any/where local dead/alive open/alive open/other a {a,b} n1 nx
  unclosed[ #hash trailing plain by-exclude by-global excluded-but-back deep/a.c deep/a.o deep/a.h other/dir-only`.split(
    /\s+/,
  )
// On Windows, git cannot name a file that ends in a space.
if (!IS_WINDOWS) NAMES.push('space ')
const FILES = Object.fromEntries(['', 'sub/'].flatMap((dir) => NAMES.map((name) => [dir + name, ''])))

const LIST = `
import fs from 'node:fs'
import path from 'node:path'
import { watch } from 'wolf'
const dir = process.argv[1]
const watcher = watch(dir, { gitignore: true, initial: true, kind: 'file', onWarning() {} })
await watcher.ready
fs.writeFileSync(dir + '/zz-last', '')
for await (const event of watcher) {
  if (event.path.endsWith('zz-last')) break
  console.log(path.relative(dir, event.path).replaceAll(path.sep, '/'))
}
fs.rmSync(dir + '/zz-last')`

for (const [name, start] of [
  ['a repository', 'repo'],
  ['a subdirectory', 'repo/sub'],
  ['a worktree', 'worktree'],
  ["a worktree's subdirectory", 'worktree/sub'],
]) {
  withGit(`gitignore agrees with git in ${name}`, async (t) => {
    const base = scratch(t, { 'home/.gitconfig': '[core]\n\texcludesFile = ~/global\n', 'home/global': 'by-global\n' })
    const env = { HOME: path.join(base, 'home'), XDG_CONFIG_HOME: '', GIT_CONFIG_GLOBAL: undefined }
    const repo = path.join(base, 'repo')
    git(base, 'init -q repo', { env })
    for (const words of ['commit -qm empty --allow-empty', 'worktree add -q ../worktree']) git(repo, words, { env })
    populate(repo, { '.git/info/exclude': 'by-exclude\nexcluded-*\n' })
    populate(path.join(base, start.split('/')[0]), { ...FILES, ...RULES })
    const dir = path.join(base, start)
    const files = [...readTree(dir)].filter(([name, kind]) => kind === 'file' && !/^\.git(\/|$)/.test(name))
    const input = files.map(([name]) => `${name}\0`).join('')
    const answer = git(dir, 'check-ignore -z --stdin --verbose --non-matching', { env, input })
    const verdicts = [...answer.matchAll(/[^\0]*\0[^\0]*\0([^\0]*)\0([^\0]*)\0/g)]
    const kept = verdicts.filter(([, rule]) => rule === '' || rule.startsWith('!')).map((match) => match[2])
    t.true(kept.length > 8 && verdicts.length - kept.length > 8)

    const child = script(t, LIST, [dir], { env })
    t.like(await child.ended(), { status: 0 }, child.stderr)
    t.deepEqual(child.lines.toSorted(), kept.toSorted())
  })
}

for (const file of ['sub/.gitignore', '.gitignore', '.git/info/exclude']) {
  onEachBackend(withGit, `an edit of ${file} adds and drops watches`, async (t, options) => {
    const repo = scratch(t, { 'sub/one/f': '', 'sub/two/f': '' })
    git(repo, 'init -q')
    populate(repo, { [file]: 'one\n' })
    const dir = path.join(repo, 'sub')
    const seen = await record(t, dir, { ...options, gitignore: true })
    edit(repo).write(file, 'two\n')
    await seen.sees('create one/f')
    await seen.settled()
    edit(dir).append('one/f').append('two/f')
    t.deepEqual(await seen.settled(), ['write one/f'])
    const isWatched = (name) => watchedInodes(process.pid).includes(fs.statSync(path.join(dir, name)).ino)
    if (options.backend === 'inotify') t.deepEqual(['one', 'two'].filter(isWatched), ['one'])
  })
}

withGit('rules that come with a new directory apply to it', async (t) => {
  const base = scratch(t, { 'tree/': '', 'out/.gitignore': 'dist\n', 'out/dist/f': '', 'out/src': '' })
  const seen = await record(t, path.join(base, 'tree'), { gitignore: true })
  edit(base).move('out', 'tree/in')
  git(base, 'init -q tree')
  t.deepEqual((await seen.settled()).toSorted(), ['create in', 'create in/.gitignore', 'create in/src'])
})
