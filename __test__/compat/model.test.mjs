// The promise through the drop-ins, on the random changes of the API's model test.
import assert from 'node:assert/strict'
import fs from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import ava from 'ava'
import chokidar from 'wolf/chokidar'
import chokidar3 from 'wolf/chokidar3'
import parcel from 'wolf/parcel'
import { scratch, until } from '../helpers/basics.mjs'
import { Changer, seededRandom } from '../helpers/changer.mjs'
import { relative } from '../helpers/edit.mjs'
import { readTree } from '../helpers/replica.mjs'
import { HAS_LINKS, when } from '../helpers/system.mjs'
import { startChokidar } from './support.mjs'

const test = when(HAS_LINKS, ava)
const ROUNDS = Number(process.env.WOLF_TEST_ROUNDS ?? 12)
const CHANGES_PER_ROUND = 40

/** What a consumer sees that reads an entry on hearing of it. */
function look(full) {
  try {
    const stats = fs.lstatSync(full)
    return stats.isDirectory() ? 'dir' : stats.isSymbolicLink() ? 'link' : fs.readFileSync(full, 'utf8')
  } catch {
    return 'gone'
  }
}

function lookAtTree(dir, prefix = '') {
  return new Map([...readTree(dir, prefix).keys()].map((name) => [name, look(path.join(dir, name))]))
}

/** After each round of changes, `copy` must come to hold what is on disk and passes `isWanted`. */
async function play(t, seed, dir, { copy, isWanted = () => true, failures = [], afterRound }) {
  const random = seededRandom(seed)
  const changer = new Changer(random, dir, scratch(t))
  for (let round = 0; round < ROUNDS; round++) {
    for (let n = 0; n < CHANGES_PER_ROUND; n++) {
      changer.change()
      // Some pauses outlast a hold, and most do not.
      if (random(8) === 0) await sleep(random(5) ** 3)
    }
    await afterRound?.()
    const disk = new Map([...lookAtTree(dir)].filter(([name, seen]) => isWanted(name, seen)))
    const wrong = () => [...new Set([...disk.keys(), ...copy.keys()])].filter((it) => disk.get(it) !== copy.get(it))
    const describe = () => `round ${round}: ${wrong().map((it) => `${it} is ${disk.get(it)}, not ${copy.get(it)}`)}`
    await until(() => failures.length > 0 || wrong().length === 0, describe)
    t.deepEqual(failures, [])
  }
}

/** Throws on an event that cannot be applied. With a glob, there are no events for the directories. */
function applyChokidar(copy, name, file, full, hasDirs) {
  const [parent, isKnown] = [path.posix.dirname(file), copy.has(file)]
  if (hasDirs) assert.ok(parent === '.' || copy.get(parent) === 'dir', `no parent: ${name} ${file}`)
  assert.equal(isKnown, !name.startsWith('add'), `${name} ${file}`)
  if (isKnown) assert.equal(copy.get(file) === 'dir', name === 'unlinkDir', `the wrong kind: ${name} ${file}`)
  if (name === 'unlinkDir') assert.ok(![...copy.keys()].some((it) => it.startsWith(`${file}/`)), `not empty: ${file}`)
  if (name.startsWith('unlink')) copy.delete(file)
  else copy.set(file, name === 'addDir' ? 'dir' : look(full).replace('dir', 'gone'))
}

// The model's links lead nowhere, and chokidar has no event for those.
const USES = {
  chokidar: [chokidar, '.', {}],
  'chokidar, polling': [chokidar, '.', { usePolling: true, interval: 15 }],
  'chokidar, not atomic': [chokidar, '.', { atomic: false }],
  'chokidar, with awaitWriteFinish': [
    chokidar,
    '.',
    { awaitWriteFinish: { stabilityThreshold: 30, pollInterval: 10 } },
  ],
  'chokidar, with a function': [
    chokidar,
    '.',
    { ignored: (file) => file.endsWith('/d') },
    (name) => !/(^|\/)d/.test(name),
  ],
  'chokidar 3, with a glob': [chokidar3, '{a,b}/**/c', {}, (name) => /^[ab]\/(.*\/)?c$/.test(name)],
}

for (const [seed, [title, [module, paths, options, passes = () => true]]] of Object.entries(USES).entries()) {
  test(`${title}: random changes replay to the disk`, async (t) => {
    const [dir, copy, failures] = [scratch(t), new Map(), []]
    const { watcher } = await startChokidar(t, module, dir, paths, { ...options, cwd: dir })
    watcher.on('all', (name, file) => {
      try {
        applyChokidar(copy, name, file.replaceAll(path.sep, '/'), path.join(dir, file), paths === '.')
      } catch (error) {
        failures.push(error.message)
      }
    })
    await play(t, seed + 1, dir, { copy, failures, isWanted: (name, seen) => seen !== 'link' && passes(name) })
  })
}

/** An event for a directory may stand for all that is in it, so that is read again. */
function applyParcel(copy, dir, events, readsDirs) {
  for (const { type, path: full } of events) {
    const [name, seen] = [relative(dir, full), look(full)]
    if (readsDirs) for (const it of copy.keys()) if (it.startsWith(`${name}/`)) copy.delete(it)
    if (type === 'delete') copy.delete(name)
    else copy.set(name, seen)
    if (readsDirs && type !== 'delete' && seen === 'dir') for (const it of lookAtTree(dir, `${name}/`)) copy.set(...it)
  }
}

test('parcel: random changes replay to the disk', async (t) => {
  const [dir, copy] = [scratch(t), new Map()]
  // Read between the rounds: a look in the middle of one finds entries that have no event, being there for a moment.
  const batches = []
  const { unsubscribe } = await parcel.subscribe(dir, (_, events) => batches.push(events))
  t.teardown(unsubscribe)
  let count = 0
  const afterRound = async () => {
    const last = path.join(dir, `last-${count++}`)
    fs.mkdirSync(last)
    await until(() => batches.flat().some((event) => event.path === last))
    applyParcel(copy, dir, batches.splice(0).flat(), true)
  }
  await play(t, 11, dir, { copy, afterRound })
})

test("parcel's snapshots: random changes replay to the disk, each entry by itself", async (t) => {
  const [dir, copy, snapshot] = [scratch(t), new Map(), path.join(scratch(t), 'snapshot')]
  await parcel.writeSnapshot(dir, snapshot)
  const afterRound = async () => {
    applyParcel(copy, dir, await parcel.getEventsSince(dir, snapshot), false)
    await parcel.writeSnapshot(dir, snapshot)
  }
  await play(t, 12, dir, { copy, afterRound })
})
