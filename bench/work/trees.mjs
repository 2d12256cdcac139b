// Start-up time and memory.
import { setTimeout as sleep } from 'node:timers/promises'
import { inScratch, inTurns, lostInTree, plantTree, withSubject } from '../harness.mjs'
import { cpuTime, memory, now, sleeps } from '../measure.mjs'

const PEERS = ['bare loop', 'inotifywait', 'nsfw', '@parcel/watcher', 'watchman', 'fswatch', 'chokidar']

export const startOn = (dirs) => (name) =>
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
        base: 'bare loop',
        target: 1,
        isHeadline: true,
        results,
      },
      {
        title: 'Memory added for 100,000 files',
        isHeadline: true,
        unit: 'MB',
        figure: 'memory',
        base,
        target: 0.3,
        limit: 10,
        results,
      },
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

const pollingMemory = (choose) =>
  inScratch(async (root) => {
    const dirs = plantTree(root, 50_000, 10)
    const results = await inTurns(choose(['wolf, polling', 'fswatch, polling']), 1, (name) =>
      withSubject(name, root, async (subject) => {
        const lost = await lostInTree(subject, dirs, { patience: Infinity })
        // More polls.
        await sleep(8000)
        return { peak: memory(subject.pid, 'VmHWM') - subject.baseline, lost }
      }),
    )
    return { title: 'Polling 500,000 files: peak memory added', unit: 'MB', figure: 'peak', limit: 60, results }
  })

const pollingCost = () =>
  inScratch(async (root) => {
    const dirs = plantTree(root, 10_000, 10)
    const results = await inTurns(['wolf, polling'], 1, (name) =>
      withSubject(name, root, async (subject) => {
        // Until then the files count as changed lately.
        await sleep(5000)
        const [before, began] = [cpuTime(subject.pid), now()]
        await sleep(15_000)
        const share = (100 * (cpuTime(subject.pid) - before)) / (now() - began)
        return { share, lost: await lostInTree(subject, dirs, { patience: Infinity }) }
      }),
    )
    const title = 'Polling 100,000 files, idle, with no interval given'
    return { title, unit: '% of a core', figure: 'share', limit: 10, results, isCharted: false }
  })

export const polling = async ({ choose }) => [await pollingMemory(choose), await pollingCost()]

async function idleOnce(name, root) {
  const dirs = plantTree(root, 1000, 1)
  return withSubject(name, root, async (subject) => {
    // V8 tidies its heap some eight seconds after it was last busy.
    await sleep(12_000)
    const before = sleeps(subject.pid)
    await sleep(5000)
    return { wakes: sleeps(subject.pid) - before, lost: await lostInTree(subject, dirs) }
  })
}

export async function idle({ choose }) {
  // Idle processes do not disturb each other, so all are measured at once, each on a tree of its own.
  const names = choose(['wolf', 'wolf command', ...PEERS.slice(1)])
  const measure = async (name) => [name, await inScratch((root) => idleOnce(name, root))]
  const results = Object.fromEntries(await Promise.all(names.map(measure)))
  const title = 'Idle: wake-ups in five seconds'
  return [{ title, unit: 'wake-ups', figure: 'wakes', limit: 0, results, isCharted: false }]
}
