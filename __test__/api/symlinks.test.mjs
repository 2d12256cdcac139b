import path from 'node:path'
import test from 'ava'
import { scratch } from '../helpers/basics.mjs'
import { edit } from '../helpers/edit.mjs'
import { onEachBackend, record } from '../helpers/recorder.mjs'
import { HAS_LINKS, IS_WINDOWS, when } from '../helpers/system.mjs'

const withLinks = when(HAS_LINKS, test)
const withAtomicSwaps = when(!IS_WINDOWS, test)

async function following(t, options, files, links) {
  const base = scratch(t, { 'tree/': '', ...files })
  const dir = path.join(base, 'tree')
  for (const link of links) edit(dir).link(...link)
  return { dir, seen: await record(t, dir, { ...options, followSymlinks: true }) }
}

onEachBackend(withAtomicSwaps, 'a file behind a swapped link is written each time', async (t, options) => {
  const dir = scratch(t, { 'v0/cfg': '0' })
  edit(dir).link('v0', '..data').link('..data/cfg', 'cfg')
  const seen = await record(t, dir, options, path.join(dir, 'cfg'))
  for (let n = 1; n <= 5; n++) {
    seen.events = []
    const [old, fresh] = [`v${n - 1}`, `v${n}`]
    edit(dir).mkdir(fresh).write(`${fresh}/cfg`, `${n}`).relink(fresh, '..data').remove(old)
    await seen.sees('write cfg')
    t.deepEqual(seen.lines, ['write cfg'])
  }
})

onEachBackend(withLinks, 'a root that is a link follows it to a new directory', async (t, options) => {
  const dir = scratch(t, { 'one/a': '', 'two/b': '' })
  edit(dir).link('one', 'current')
  const seen = await record(t, dir, options, path.join(dir, 'current'))
  edit(dir).relink('two', 'current').append('one/a')
  await seen.sees('create current/b')
  edit(dir).append('two/b')
  t.true((await seen.settled((name) => `current/${name}`)).includes('write current/b'))
})

onEachBackend(withLinks, 'links inside the tree are not followed by default', async (t, options) => {
  const base = scratch(t, { 'tree/': '', 'out/f': '' })
  edit(base).link('../out', 'tree/link')
  const seen = await record(t, path.join(base, 'tree'), options)
  edit(base).append('out/f')
  t.deepEqual(await seen.settled(), [])
})

onEachBackend(withLinks, 'a directory with two names is reported under both', async (t, options) => {
  const { dir, seen } = await following(t, options, { 'tree/real/f': '' }, [['real', 'alias']])
  edit(dir).move('real/f', 'real/g')
  t.deepEqual((await seen.settled()).toSorted(), ['move alias/f>alias/g', 'move real/f>real/g'])
  edit(dir).remove('alias')
  t.deepEqual(await seen.settled(), ['delete alias/g', 'delete alias'])
  edit(dir).append('real/g')
  t.deepEqual(await seen.settled(), ['write real/g'])
})

onEachBackend(withLinks, 'loops end', async (t, options) => {
  const links = [
    ['.', 'self'],
    ['..', 'sub/up'],
    ['ping', 'pong'],
    ['pong', 'ping'],
  ]
  const { dir, seen } = await following(t, options, { 'tree/sub/': '' }, links)
  edit(dir).create('sub/f').link('../sub', 'sub/again')
  t.deepEqual((await seen.settled()).toSorted(), ['create sub/again', 'create sub/f'])
  t.deepEqual(seen.warnings, [])
})

onEachBackend(withLinks, 'a dangling link comes alive, and its target outside is watched', async (t, options) => {
  const links = [
    ['../later/dir', 'dangling', 'dir'],
    ['../file', 'file'],
  ]
  const { dir, seen } = await following(t, options, { file: '' }, links)
  edit(dir).mkdir('../later/dir').create('../later/dir/f').append('../file')
  await Promise.all([seen.sees('create dangling/f'), seen.sees('write file')])
  seen.events = []
  edit(dir).remove('../later')
  t.is((await seen.sees('create dangling')).kind, 'symlink')
})
