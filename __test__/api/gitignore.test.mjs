import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { populate, scratch, sh } from '../helpers/basics.mjs'
import { script, watchedInodes } from '../helpers/child.mjs'
import { onEachBackend, record } from '../helpers/recorder.mjs'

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
const FILES = Object.fromEntries(['', 'sub/'].flatMap((dir) => [...NAMES, 'space '].map((name) => [dir + name, ''])))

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
  console.log(path.relative(dir, event.path))
}
fs.rmSync(dir + '/zz-last')`

for (const [name, start] of [
  ['a repository', 'repo'],
  ['a subdirectory', 'repo/sub'],
  ['a worktree', 'worktree'],
  ["a worktree's subdirectory", 'worktree/sub'],
]) {
  test(`gitignore agrees with git in ${name}`, async (t) => {
    const base = scratch(t, { 'home/.gitconfig': '[core]\n\texcludesFile = ~/global\n', 'home/global': 'by-global\n' })
    const env = { HOME: path.join(base, 'home'), XDG_CONFIG_HOME: '', GIT_CONFIG_GLOBAL: undefined }
    sh(
      base,
      `git init -q repo; cd repo; git -c user.name=t -c user.email=t@t commit -qm empty --allow-empty
      git worktree add -q ../worktree; mkdir -p .git/info; printf 'by-exclude\\nexcluded-*\\n' > .git/info/exclude`,
      env,
    )
    populate(path.join(base, start.split('/')[0]), { ...FILES, ...RULES })
    const dir = path.join(base, start)
    const check = `find . -name .git -prune -o -type f -printf '%P\\0' | git check-ignore -z --stdin --verbose --non-matching`
    const verdicts = [...sh(dir, check, env).matchAll(/[^\0]*\0[^\0]*\0([^\0]*)\0([^\0]*)\0/g)]
    const kept = verdicts.filter(([, rule]) => rule === '' || rule.startsWith('!')).map((match) => match[2])
    t.true(kept.length > 8 && verdicts.length - kept.length > 8)

    const child = script(t, LIST, [dir], { env })
    t.like(await child.ended(), { status: 0 }, child.stderr)
    t.deepEqual(child.lines.toSorted(), kept.toSorted())
  })
}

for (const file of ['sub/.gitignore', '.gitignore', '.git/info/exclude']) {
  onEachBackend(test, `an edit of ${file} adds and drops watches`, async (t, options) => {
    const repo = scratch(t, { 'sub/one/f': '', 'sub/two/f': '' })
    sh(repo, `git init -q; mkdir -p .git/info; echo one > ${file}`)
    const dir = path.join(repo, 'sub')
    const seen = await record(t, dir, { ...options, gitignore: true })
    sh(repo, `echo two > ${file}`)
    await seen.sees('create one/f')
    await seen.settled()
    sh(dir, 'echo x >> one/f; echo x >> two/f')
    t.deepEqual(await seen.settled(), ['write one/f'])
    const isWatched = (name) => watchedInodes(process.pid).includes(fs.statSync(path.join(dir, name)).ino)
    if (options.backend === 'inotify') t.deepEqual(['one', 'two'].filter(isWatched), ['one'])
  })
}

test('rules that come with a new directory apply to it', async (t) => {
  const base = scratch(t, { 'tree/': '', 'out/.gitignore': 'dist\n', 'out/dist/f': '', 'out/src': '' })
  const seen = await record(t, path.join(base, 'tree'), { gitignore: true })
  sh(base, 'mv out tree/in; git init -q tree')
  t.deepEqual((await seen.settled()).toSorted(), ['create in', 'create in/.gitignore', 'create in/src'])
})
