// Git's rules while git is at work. The rules themselves are compared with git's in wolf-core's filter tests.
import fs from 'node:fs'
import path from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import test from 'ava'
import { populate, scratch, until } from '../helpers/basics.mjs'
import { script, watchedInodes } from '../helpers/child.mjs'
import { edit, relative } from '../helpers/edit.mjs'
import { ofType, onEachBackend, record } from '../helpers/recorder.mjs'
import { git, has, when } from '../helpers/system.mjs'

const withGit = when(has('git'), test)

function repository(t, files, ...commands) {
  const dir = scratch(t, files)
  for (const words of ['init -q', ...commands]) git(dir, words)
  return dir
}

/** The files that git lists and that exist, with those of the repositories that it lists. */
function listedByGit(dir) {
  const names = new Set(git(dir, 'ls-files -coz --exclude-standard').split(/\/?\0/).slice(0, -1))
  return [...names].flatMap((name) => {
    const found = fs.lstatSync(path.join(dir, name), { throwIfNoEntry: false })
    if (!found?.isDirectory()) return found ? name : []
    return listedByGit(path.join(dir, name)).map((below) => `${name}/${below}`)
  })
}

onEachBackend(withGit, 'an ignored tree is entered only on the way to tracked files', async (t, options) => {
  const files = { '.gitignore': 'dist\n!*.js\n', 'dist/a/kept.js': '', 'dist/a/other.js': '', 'dist/b/late.js': '' }
  const dir = repository(t, files, 'add -f dist/a/kept.js')
  const seen = await record(t, dir, { ...options, gitignore: true })
  const written = async () => {
    await seen.settled()
    for (const name of Object.keys(files).slice(1)) edit(dir).append(name)
    const isWatched = (name) => watchedInodes(process.pid).includes(fs.statSync(path.join(dir, name)).ino)
    const writes = ofType('write', await seen.settled()).map((line) => line.slice('write '.length))
    if (options.backend === 'inotify') t.deepEqual(['dist/a', 'dist/b'].filter(isWatched), writes.map(path.dirname))
    return writes
  }
  t.deepEqual(await written(), ['dist/a/kept.js'])
  git(dir, 'rm -qf --cached dist/a/kept.js')
  git(dir, 'add -f dist/b/late.js')
  await seen.sees('create dist/b/late.js')
  t.deepEqual(await written(), ['dist/b/late.js'])
})

onEachBackend(withGit, 'what git deletes as it stops tracking it is reported as deleted', async (t, options) => {
  const dir = repository(t, { '.gitignore': 'dist\n', 'dist/a': '', 'dist/junk': '' }, 'add -f dist/a', 'commit -qm a')
  const seen = await record(t, dir, { ...options, gitignore: true, pollInterval: 300 })
  git(dir, 'rm -q dist/a')
  await seen.sees('delete dist/a')
  git(dir, 'checkout -q HEAD -- dist/a')
  t.truthy(await seen.sees('create dist/a'))
})

onEachBackend(withGit, 'a clone has its own rules from when it is made, wherever it moves', async (t, options) => {
  const source = repository(t, { 'build/tool.c': '', '.gitignore': '*.o\n' }, 'add .', 'commit -qm a')
  const dir = repository(t, { '.gitignore': 'build\n' })
  const seen = await record(t, dir, { ...options, gitignore: true })
  git(dir, 'clone -q . lib')
  git(path.join(dir, 'lib'), `pull -q ${relative(path.join(dir, 'lib'), source)}`)
  await seen.sees('create lib/build/tool.c')
  edit(dir).move('lib', 'moved').create('moved/a.o', 'moved/build/new.c')
  await seen.settled()
  git(path.join(dir, 'moved'), 'add -f a.o')
  await seen.sees('create moved/a.o')
  edit(dir).append('moved/build/new.c')
  t.truthy(await seen.sees('write moved/build/new.c'))
})

onEachBackend(withGit, 'a clone that is being deleted keeps its rules to the end', async (t, options) => {
  const dir = repository(t, { '.gitignore': 'build\n', 'lib/build/tool.c': '' }, 'init -q lib')
  const seen = await record(t, dir, { ...options, gitignore: true })
  edit(dir).move('lib/.git', 'build')
  // Lets the engine get ahead, without giving other tests a turn.
  for (let turn = 0; turn < 5; turn++) seen.watcher.listSync()
  edit(dir).remove('lib')
  t.truthy(await seen.sees('delete lib/build/tool.c'))
})

withGit("the user's configuration is followed, includes and all, and either side can be left out", async (t) => {
  const home = scratch(t, { '.gitconfig': '[include]\npath = more\n', one: '*.one\n', two: '*.two\n' })
  const dir = repository(t, { '.gitignore': '*.own\n', 'a.one': '', 'a.two': '', 'a.own': '' })
  const configure = (name) => edit(home).write('next', `[core]\nexcludesFile = ~/${name}\n`).move('next', 'more')
  configure('one')
  const source = `
    import { basename } from 'node:path'
    import { watch } from 'wolf'
    for (const gitignore of [true, 'project', 'global']) {
      const options = { gitignore, initial: true, include: 'a.*', pollInterval: 20, onWarning() {} }
      await watch(process.argv[1], options, (event) => console.log(gitignore, basename(event.path))).ready
    }`
  const child = script(t, source, [dir], { env: { HOME: home, XDG_CONFIG_HOME: '', GIT_CONFIG_GLOBAL: undefined } })
  await child.until(() => child.lines.length >= 5)
  configure('two')
  await child.until(() => child.lines.length >= 7)
  t.deepEqual(
    [child.lines.slice(0, 5).toSorted(), child.lines.slice(5).toSorted()],
    [
      ['global a.own', 'global a.two', 'project a.one', 'project a.two', 'true a.two'],
      ['global a.one', 'true a.one'],
    ],
  )
})

const DIRS = ['', 'a/', 'a/b/', 'c/']
const NAMES = ['x.c', 'y.o', 'Z.O']
const RULES = ['a', 'b/', '/c', '*.o', 'x*', '!*.o', '!x.c', '!b', 'a/*', 'n*', 'y.o']

/** One random change to a repository in the tree. Says what it was. */
function change(dir, tops, pick, step) {
  const top = pick(tops)
  const [here, file] = [path.join(dir, top), pick(DIRS) + pick(NAMES)]
  const rules = () => `${pick(RULES)}\n${pick(RULES)}\n`
  const write = (name, text) => (populate(here, { [name]: text }), `${name}: ${JSON.stringify(text)}`)
  const run = (words) => (git(here, words), words)
  const track = () => (write(file, 'x'), run(`add -f ${file}`))
  const nest = () => {
    const inner = `${pick(DIRS)}n${step}/`
    populate(path.join(here, inner), Object.fromEntries(NAMES.map((name) => [`a/${name}`, ''])))
    tops.push(top + inner)
    return run(`init -q ${inner}`)
  }
  const unnest = () => (tops.length === 1 ? nest() : (edit(dir).remove(`${tops.at(-1)}.git`), `unnest ${tops.pop()}`))
  const changes = [
    () => write(`${pick(DIRS)}.gitignore`, rules()),
    () => write(`${pick(DIRS)}.gitignore`, rules()),
    () => write('.git/info/exclude', rules()),
    () => write(file, 'x'),
    () => run(`rm -rqf --cached --ignore-unmatch ${pick(['a', 'c', file])}`),
    () => run(`config core.ignoreCase ${pick([true, false])}`),
    track,
    track,
    nest,
    unnest,
  ]
  return `${top}: ${pick(changes)()}`
}

for (let seed = 1; seed <= Number(process.env.WOLF_GIT_SEEDS ?? 2); seed++) {
  onEachBackend(
    when(has('git'), test.serial),
    `what is watched keeps up with git ls-files, seed ${seed}`,
    async (t, options) => {
      let state = seed * 7919
      const pick = (choices) => choices[(state = (state * 48271) % 0x7fffffff) % choices.length]
      const dir = repository(t, Object.fromEntries(DIRS.flatMap((it) => NAMES.map((name) => [it + name, '']))))
      const seen = await record(t, dir, { ...options, gitignore: true })
      const known = () => seen.watcher.listSync().filter(({ kind }) => kind === 'file')
      const ours = () => known().map((entry) => relative(dir, entry.path))
      const [tops, story] = [[''], []]
      let gits
      for (let step = 0; step < 30; step++) {
        story.push(change(dir, tops, pick, step))
        if (step % 3 !== 2) continue
        gits = listedByGit(dir).toSorted()
        await until(
          () => isDeepStrictEqual(ours().toSorted(), gits),
          () => `${story.join('\n')}\nours: ${ours().toSorted().join(' ')}\ngit's: ${gits.join(' ')}`,
        )
      }
      const files = gits.filter((name) => !name.endsWith('.gitignore'))
      await seen.watcher.flush()
      seen.events = []
      for (const name of files) edit(dir).append(name)
      await Promise.all(files.map((name) => seen.sees(`write ${name}`)))
      t.deepEqual(seen.warnings, [])
    },
  )
}
