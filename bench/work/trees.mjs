// Start-up time and memory.
import { setTimeout as sleep } from 'node:timers/promises'
import { inScratch, inTurns, lostInTree, plantTree, withSubject } from '../harness.mjs'
import { memory, sleeps } from '../measure.mjs'

const PEERS = ['bare loop', 'inotifywait', 'nsfw', '@parcel/watcher', 'watchman', 'fswatch', 'chokidar']

const startOn = (dirs) => (name) =>
  withSubject(name, dirs[0], async (subject) => ({
    ready: subject.load + subject.scan,
    scan: subject.scan,
    memory: subject.memory,
    lost: await lostInTree(subject, dirs),
  }))

export const ready = ({ rounds, choose }) =>
  inScratch(async (root) => {
    const results = await inTurns(choose(['wolf', ...PEERS]), rounds, startOn(plantTree(root, 10_000, 10)))
    const base = '@parcel/watcher'
    return [
      {
        title: 'Until ready: 10,000 directories, 100,000 files',
        unit: 'ms',
        figure: 'ready',
        base,
        target: 0.3,
        results,
      },
      { title: 'Memory added for that tree', unit: 'MB', figure: 'memory', base, target: 0.3, results },
    ]
  })

export async function scale({ rounds }) {
  const tables = []
  for (const [title, shapes] of [
    ['A tree', { '100,000 files': [10_000, 10], '1,000,000 files': [100_000, 10] }],
    ['One directory', { '10,000 files': [1, 10_000], '100,000 files': [1, 100_000] }],
  ]) {
    const results = {}
    for (const [size, shape] of Object.entries(shapes)) {
      const measured = await inScratch((root) => inTurns(['wolf'], rounds, startOn(plantTree(root, ...shape))))
      results[`wolf, ${size}`] = measured.wolf
    }
    const [base, subject] = Object.keys(results)
    const shared = { base, subject, target: 12, results, isCharted: false }
    tables.push({ title: `${title} ten times as large: the scan`, unit: 'ms', figure: 'scan', ...shared })
    tables.push({ title: `${title} ten times as large: memory added`, unit: 'MB', figure: 'memory', ...shared })
  }
  return tables
}

export const polling = ({ choose }) =>
  inScratch(async (root) => {
    const dirs = plantTree(root, 50_000, 10)
    const results = await inTurns(choose(['wolf, polling', 'fswatch, polling']), 1, (name) =>
      withSubject(name, root, async (subject) => {
        const lost = await lostInTree(subject, dirs, { patience: Infinity })
        // Several more polls.
        await sleep(15_000)
        return { peak: memory(subject.pid, 'VmHWM') - subject.baseline, lost }
      }),
    )
    return [{ title: 'Polling 500,000 files: peak memory added', unit: 'MB', figure: 'peak', limit: 60, results }]
  })

export const idle = ({ choose }) =>
  inScratch(async (root) => {
    const dirs = plantTree(root, 1000, 1)
    const results = await inTurns(choose(['wolf', 'wolf command', ...PEERS.slice(1)]), 1, (name) =>
      withSubject(name, root, async (subject) => {
        // V8 tidies its heap some eight seconds after it was last busy.
        await sleep(12_000)
        const before = sleeps(subject.pid)
        await sleep(5000)
        return { wakes: sleeps(subject.pid) - before, lost: await lostInTree(subject, dirs) }
      }),
    )
    return [
      {
        title: 'Idle: wake-ups in five seconds',
        unit: 'wake-ups',
        figure: 'wakes',
        limit: 0,
        results,
        isCharted: false,
      },
    ]
  })
