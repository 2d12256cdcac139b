// Directories with many names, and roots that are reached by several.
import path from 'node:path'
import test from 'ava'
import { scratch } from '../helpers/basics.mjs'
import { edit } from '../helpers/edit.mjs'
import { BACKENDS, onEachBackend, record } from '../helpers/recorder.mjs'
import { HAS_LINKS, when } from '../helpers/system.mjs'

const MOST_NAMES = 16
const withLinks = when(HAS_LINKS, test)

/** The lines of all that has happened, sorted, which are then forgotten. */
async function flushed(seen) {
  await seen.watcher.flush()
  const lines = [...new Set(seen.lines)].toSorted()
  seen.events = []
  return lines
}

onEachBackend(withLinks, 'in a web of links a directory has a limited number of names', async (t, options) => {
  const dir = scratch(t, { 'p0/f': '' })
  for (let user = 1; user < 12; user++) {
    edit(dir).mkdir(`p${user}/node_modules`)
    for (let used = 0; used < user; used++) edit(dir).link(`../../p${used}`, `p${user}/node_modules/p${used}`)
  }
  const seen = await record(t, dir, { ...options, pollInterval: 1000, followSymlinks: true })
  edit(dir).append('p0/f')
  const lines = await flushed(seen)
  t.true(lines.includes('write p0/f'))
  t.is(lines.length, MOST_NAMES + 1)
  t.deepEqual(
    seen.warnings.map(({ code }) => code),
    ['WOLF_LINK_LIMIT'],
  )
})

onEachBackend(withLinks, 'a name past the limit is entered once there is room', async (t, options) => {
  const base = scratch(t, { 'tree/': '', 'outside/f': '' })
  const dir = path.join(base, 'tree')
  for (let n = 0; n < MOST_NAMES; n++) edit(dir).link('../outside', `early${n}`)
  const seen = await record(t, dir, { ...options, followSymlinks: true })
  edit(dir).link('../outside', 'late')
  t.deepEqual(await flushed(seen), ['create late'])
  edit(dir).remove('early0')
  await seen.sees('create late/f')
  edit(base).append('outside/f')
  t.truthy(await seen.sees('write late/f'))
})

async function withRoots(t, options, files, links, roots) {
  const dir = scratch(t, files)
  for (const [name, target] of Object.entries(links)) edit(dir).link(target, name)
  const paths = roots.map((root) => path.join(dir, root))
  return { dir, seen: await record(t, dir, options, paths) }
}

onEachBackend(withLinks, 'a link into another root is itself written when it is swapped', async (t, options) => {
  const { dir, seen } = await withRoots(t, options, { 'd/a': 'A', 'd/b': 'BB' }, { cfg: 'd/a' }, ['d', 'cfg'])
  edit(dir).link('d/b', 'next').move('next', 'cfg')
  t.deepEqual(await flushed(seen), ['write cfg'])
  edit(dir).append('d/b')
  t.deepEqual(await flushed(seen), ['write d/b'])
  edit(dir).remove('cfg')
  // Under `notify`, a flush compares with the disk, so a notification that arrives after it can repeat the write.
  const isRepeat = (line) => options.backend === 'notify' && line === 'write d/b'
  const events = (await flushed(seen)).filter((line) => !isRepeat(line))
  t.deepEqual(events, ['delete cfg'])
})

for (const roots of [
  ['link', 'd'],
  ['d', 'link'],
  ['link', 'd/sub'],
]) {
  onEachBackend(withLinks, `a real name is reported with or without a link (${roots})`, async (t, options) => {
    const { dir, seen } = await withRoots(t, options, { 'd/sub/old': '' }, { link: 'd' }, roots)
    const real = async () => (await flushed(seen)).filter((line) => !line.includes('link'))
    edit(dir).create('d/sub/new')
    t.deepEqual(await real(), ['create d/sub/new'])
    edit(dir).remove('link')
    t.deepEqual(await flushed(seen), ['delete link', 'delete link/sub', 'delete link/sub/new', 'delete link/sub/old'])
    edit(dir).remove('d/sub/old')
    t.deepEqual(await real(), ['delete d/sub/old'])
  })
}

// notify cannot be drained, so what a flush finds by comparing it may tell again.
for (const backend of BACKENDS.filter((name) => name !== 'notify')) {
  test(`a root takes over from those inside it, and hands back, with no event twice (${backend})`, async (t) => {
    const { dir, seen } = await withRoots(t, { backend, events: ['permission'] }, { 'd/f': '' }, {}, ['d/f'])
    const rootsAfter = async (mode, request) => {
      edit(dir).chmod('d/f', mode)
      await request?.()
      await seen.watcher.flush()
      return seen.events.splice(0).map((event) => path.basename(event.root))
    }
    await seen.watcher.add(path.join(dir, 'd'))
    t.deepEqual(await rootsAfter(0o444), ['d'])
    t.deepEqual(await rootsAfter(0o666, () => seen.watcher.unwatch(path.join(dir, 'd'))), ['d'])
    t.deepEqual(await rootsAfter(0o444), ['f'])
  })
}
