// Random sequences of `add`, `unwatch`, globs, links and changes, through each drop-in and the real package. After each
// call every file is written. Wolf must report each that was asked for by name, and each that the real package reports.
import fs from 'node:fs'
import path from 'node:path'
import ava from 'ava'
import real3 from 'chokidar3'
import real5 from 'chokidar5'
import real6 from 'chokidar6'
import our5 from 'wolf/chokidar'
import our3 from 'wolf/chokidar3'
import our6 from 'wolf/chokidar6'
import { scratch, until } from '../helpers/basics.mjs'
import { seededRandom } from '../helpers/changer.mjs'
import { edit, relative } from '../helpers/edit.mjs'
import { IS_LINUX, when } from '../helpers/system.mjs'
import { startChokidar } from './support.mjs'

const test = when(IS_LINUX, ava)
const SEEDS = Number(process.env.WOLF_SEQUENCE_SEEDS ?? 6)
const STEPS = 6
const FILES = ['a/x.js', 'a/y.css', 'a/b/x.js', 'a/b/y.css', 'c/x.js', 'out/x.js', 'out/y.css']
const PATHS = ['a', 'a/b', 'a/y.css', 'a/b/x.js', 'a/b/y.css', 'c', 'c/link', 'c/link/y.css']
const GLOBS = ['a/**/*.js', 'a/**/*.css', 'a/*.js', 'c/**/*.js']

const isWithin = (dir, name) => name === dir || name.startsWith(`${dir}/`)

async function play(t, modules, choices, seed) {
  const random = seededRandom(seed * 7919)
  const dir = scratch(t, Object.fromEntries([...FILES, 'last.js'].map((name) => [name, '0'])))
  const [files, named, unwatched, calls] = [[...FILES], new Set(), new Set(), []]
  const tree = edit(dir).link('../out', 'c/link')
  // As Eleventy's does, this filter changes its mind about a file when that is added.
  const ignored = random(2) === 0 ? (file) => file.endsWith('.css') && !named.has(relative(dir, file)) : undefined
  const [real, ours] = await Promise.all(
    modules.map((it) => startChokidar(t, it, dir, `${dir}/last.js`, { ignoreInitial: true, ignored })),
  )
  const reported = ({ lines }) => lines.filter((line) => /^(add|change) /.test(line)).map((line) => line.split(' ')[1])
  // Of two paths to one file, Wolf may report only one.
  const targetOf = (name) => name.replace('c/link/', 'out/')
  for (let step = 0; step < STEPS; step++) {
    const [choice, action] = [choices[random(choices.length)], random(5)]
    if (action === 0 && PATHS.includes(choice)) {
      calls.push(`unwatch ${choice}`)
      unwatched.add(choice)
      for (const name of named) if (isWithin(choice, name)) named.delete(name)
      for (const { watcher } of [real, ours]) watcher.unwatch(path.join(dir, choice))
    } else if (action === 1) {
      files.push(`${['a', 'a/b', 'out'][random(3)]}/new${step}.js`)
      calls.push(`create ${files.at(-1)}`)
      tree.write(files.at(-1), '0')
    } else {
      calls.push(`add ${choice}`)
      named.add(choice)
      for (const { watcher } of [real, ours]) watcher.add(path.join(dir, choice))
    }
    // The real packages go on reporting some of what was unwatched.
    const isUnwatched = (name) => [...unwatched].some((above) => isWithin(above, name))
    const missed = () => {
      const wanted = [
        ...reported(real).filter((name) => !isUnwatched(name)),
        ...[...named].filter((name) => /^[^*]*\.\w+$/.test(name)),
      ]
      return wanted.filter((name) => !reported(ours).some((other) => targetOf(other) === targetOf(name)))
    }
    for (const heard of [real, ours]) heard.lines.length = 0
    // Nothing says when an added path is watched, so the files are written until both have caught up.
    const isDone = () => reported(real).includes('last.js') && missed().length === 0
    const writeAll = () => {
      for (const name of [...files, 'last.js']) fs.appendFileSync(path.join(dir, name), '1')
      return until(isDone, undefined, 300).catch(() => false)
    }
    await until(writeAll, () => `seed ${seed}: after ${calls.join(', ')}, no event for ${missed()}`, 15_000)
  }
  t.pass()
}

for (const [title, modules, choices] of [
  ['3', [real3, our3], [...PATHS, ...GLOBS]],
  ['5', [real5, our5], PATHS],
  ['6', [real6, our6], PATHS],
]) {
  for (let seed = 1; seed <= SEEDS; seed++)
    test(`chokidar ${title}, seed ${seed}`, (t) => play(t, modules, choices, seed))
}
