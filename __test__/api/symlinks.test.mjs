import path from 'node:path'
import test from 'ava'
import { scratch, sh } from '../helpers/basics.mjs'
import { onEachBackend, record } from '../helpers/recorder.mjs'

async function following(t, options, files, links) {
  const base = scratch(t, { 'tree/': '', ...files })
  const dir = path.join(base, 'tree')
  sh(dir, links)
  return { dir, seen: await record(t, dir, { ...options, followSymlinks: true }) }
}

onEachBackend(test, 'a file behind a swapped link is written each time', async (t, options) => {
  const dir = scratch(t, { 'v0/cfg': '0' })
  sh(dir, 'ln -s v0 ..data; ln -s ..data/cfg cfg')
  const seen = await record(t, dir, options, path.join(dir, 'cfg'))
  for (let n = 1; n <= 5; n++) {
    seen.events = []
    sh(dir, `mkdir v${n}; echo ${n} > v${n}/cfg; ln -s v${n} ..tmp; mv -T ..tmp ..data; rm -r v${n - 1}`)
    await seen.sees('write cfg')
    t.deepEqual(seen.lines, ['write cfg'])
  }
})

onEachBackend(test, 'a root that is a link follows it to a new directory', async (t, options) => {
  const dir = scratch(t, { 'one/a': '', 'two/b': '' })
  sh(dir, 'ln -s one current')
  const seen = await record(t, dir, options, path.join(dir, 'current'))
  sh(dir, 'ln -s two next; mv -T next current; echo x >> one/a')
  await seen.sees('create current/b')
  sh(dir, 'echo x >> two/b')
  t.true((await seen.settled((name) => `current/${name}`)).includes('write current/b'))
})

onEachBackend(test, 'links inside the tree are not followed by default', async (t, options) => {
  const base = scratch(t, { 'tree/': '', 'out/f': '' })
  sh(base, 'ln -s ../out tree/link')
  const seen = await record(t, path.join(base, 'tree'), options)
  sh(base, 'echo x >> out/f')
  t.deepEqual(await seen.settled(), [])
})

onEachBackend(test, 'a directory with two names is reported under both', async (t, options) => {
  const { dir, seen } = await following(t, options, { 'tree/real/f': '' }, 'ln -s real alias')
  sh(dir, 'mv real/f real/g')
  t.deepEqual((await seen.settled()).toSorted(), ['move alias/f>alias/g', 'move real/f>real/g'])
  sh(dir, 'rm alias')
  t.deepEqual(await seen.settled(), ['delete alias/g', 'delete alias'])
  sh(dir, 'echo x >> real/g')
  t.deepEqual(await seen.settled(), ['write real/g'])
})

onEachBackend(test, 'loops end', async (t, options) => {
  const links = 'ln -s . self; ln -s .. sub/up; ln -s ping pong; ln -s pong ping'
  const { dir, seen } = await following(t, options, { 'tree/sub/': '' }, links)
  sh(dir, ': > sub/f; ln -s ../sub sub/again')
  t.deepEqual((await seen.settled()).toSorted(), ['create sub/again', 'create sub/f'])
  t.deepEqual(seen.warnings, [])
})

onEachBackend(test, 'a dangling link comes alive, and its target outside is watched', async (t, options) => {
  const { dir, seen } = await following(t, options, { file: '' }, 'ln -s ../later/dir dangling; ln -s ../file file')
  sh(dir, 'mkdir -p ../later/dir; : > ../later/dir/f; echo x >> ../file')
  await Promise.all([seen.sees('create dangling/f'), seen.sees('write file')])
  seen.events = []
  sh(dir, 'rm -r ../later')
  t.is((await seen.sees('create dangling')).kind, 'symlink')
})
