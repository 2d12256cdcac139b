// The fanotify backend beside inotify, and `--who` beside Debian's fatrace. All of it needs root.
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { inScratch, inTurns, plantTree, touch, withSubject } from '../harness.mjs'
import { CLI, cpuTime, onLines } from '../measure.mjs'
import { measureBurst, measureLatency } from './events.mjs'
import { startOn } from './trees.mjs'

const BACKENDS = ['wolf, fanotify', 'wolf, who', 'wolf']
const OUTSIDE_FILES = 200_000
const TOUCHES = 100

const NAMERS = {
  'wolf --who': [process.execPath, CLI, '--who', '--create', '--format', '%C(%P) %p'],
  fatrace: ['fatrace', '--current-mount'],
}

/** Files are made beside the root, on the same file system. */
function measureBusyDisk(name) {
  return inScratch((dir) => {
    for (const made of ['root', 'outside']) fs.mkdirSync(`${dir}/${made}`)
    return withSubject(name, `${dir}/root`, async ({ pid, lostOf }) => {
      const before = cpuTime(pid)
      const lost = await lostOf(1, () => {
        for (let n = 0; n < OUTSIDE_FILES; n++) touch(`${dir}/outside/${n}`)
        touch(`${dir}/root/probe-0`)
      })
      return { cost: ((cpuTime(pid) - before) * 1000) / OUTSIDE_FILES, lost }
    })
  })
}

function measureNaming(name) {
  return inScratch(async (dir) => {
    const child = spawn(NAMERS[name][0], NAMERS[name].slice(1), { cwd: dir, stdio: ['ignore', 'pipe', 'inherit'] })
    const lines = []
    onLines(child.stdout, (line) => lines.push(line))
    const catchUp = async (marker) => {
      for (let n = 0; !lines.some((line) => line.includes(`/${marker}-`)); await sleep(50)) {
        if (child.exitCode !== null) throw new Error(`${name} has exited`)
        touch(`${dir}/${marker}-${n++}`)
      }
    }
    await catchUp('start')
    execFileSync('sh', ['-c', `for n in $(seq ${TOUCHES}); do touch probe-$n; done`], { cwd: dir })
    await catchUp('end')
    child.kill()
    await once(child, 'exit')
    const filesIn = (some) => new Set(some.flatMap((line) => /probe-\d+/.exec(line) ?? [])).size
    return { named: filesIn(lines.filter((line) => line.startsWith('touch('))), lost: TOUCHES - filesIn(lines) }
  })
}

export async function fanotify({ rounds, choose }) {
  if (process.getuid() !== 0) {
    console.error('fanotify is left out, since it needs root.')
    return []
  }
  const compare = async (measure) => ({
    base: 'wolf',
    results: await inTurns(BACKENDS, rounds, measure),
    isCharted: false,
  })
  const ready = await inScratch((root) => compare(startOn(plantTree(root, 10_000, 10))))
  return [
    { title: 'fanotify: until ready on 10,000 directories, 100,000 files', unit: 'ms', figure: 'ready', ...ready },
    { title: 'fanotify: median latency', unit: 'ms', figure: 'median', ...(await compare(measureLatency)) },
    { title: 'fanotify: CPU for each file in a burst', unit: 'µs', figure: 'cost', ...(await compare(measureBurst)) },
    {
      title: 'fanotify: CPU for each file that is made outside the root',
      unit: 'µs',
      figure: 'cost',
      ...(await compare(measureBusyDisk)),
      base: undefined,
    },
    {
      title: `Of ${TOUCHES} touch commands, those that --who names`,
      unit: 'commands',
      figure: 'named',
      base: 'fatrace',
      results: await inTurns(choose(Object.keys(NAMERS)), rounds, measureNaming),
      isCharted: false,
      isHeadline: true,
    },
  ]
}
