// Many watchers, many paths, and what programs ask of a watcher.
import { execFileSync, fork } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { inScratch, inTurns, plantTree } from '../harness.mjs'

async function play(scene, subject, dir, size = 0) {
  const args = [scene, subject, dir, size]
  const child = fork(path.join(import.meta.dirname, '../scenes.mjs'), args, { execArgv: ['--expose-gc'] })
  let figures
  child.on('message', (message) => (figures = message))
  await once(child, 'close')
  if (!figures) throw new Error(`${subject} died in the scene ${scene}`)
  return figures
}

const ofSubjects = (scene, names, rounds, size) =>
  inTurns(names, rounds, (name) => inScratch((dir) => play(scene, name, dir, size)))

/** Compares Wolf at two sizes, which `sizes` has by their labels. */
async function ofSizes(scene, sizes, rounds) {
  const [base, subject] = Object.keys(sizes)
  const results = await inTurns([base, subject], rounds, (name) =>
    inScratch((dir) => play(scene, name, dir, sizes[name])),
  )
  return { base, subject, results, isCharted: false }
}

export async function watchers({ rounds, choose }) {
  const results = await ofSubjects('watchers', choose(['wolf', '@parcel/watcher']), rounds, 1000)
  const compared = { base: '@parcel/watcher', target: 2, results }
  const limited = (unit, limit) => ({ title: `1,000 watchers: ${unit} added`, unit, figure: unit, limit, results })
  const parent = await ofSizes('busyParent', { 'wolf, 1 watcher': 1, 'wolf, 300 watchers': 300 }, rounds)
  return [
    { title: '1,000 watchers: CPU until ready', isHeadline: true, unit: 'ms', figure: 'cpu', ...compared },
    { title: '1,000 watchers: memory added', isHeadline: true, unit: 'MB', figure: 'memory', ...compared },
    ...[limited('threads', 4), limited('instances', 1), limited('descriptors', 8)].map((table) =>
      Object.assign(table, { isCharted: false }),
    ),
    {
      title: '400 changes in the parent of the watched directories: CPU',
      unit: 'ms',
      figure: 'cpu',
      target: 3,
      ...parent,
    },
  ]
}

export async function adding({ rounds, choose }) {
  const results = await ofSubjects('singleFiles', choose(['wolf', 'fs.watch']), rounds, 5000)
  const changing = await ofSizes('addWhileChanging', { 'wolf, 600 files': 600, 'wolf, 6,000 files': 6000 }, rounds)
  const shared = { unit: 'ms', figure: 'cpu' }
  return [
    { title: '5,000 single files by add(): CPU', base: 'fs.watch', target: 2, results, ...shared },
    { title: 'add() while files change, ten times as many: CPU', target: 12, ...changing, ...shared },
  ]
}

export async function links({ rounds }) {
  // 28 and 120 links, but 255 and 65,535 ways to a package.
  const sizes = await ofSizes('workspace', { 'wolf, 8 packages': 8, 'wolf, 16 packages': 16 }, rounds)
  const shared = { target: 4.3, ...sizes }
  const title = 'A pnpm workspace with 4.3 times the links'
  return [
    { title: `${title}: until ready`, unit: 'ms', figure: 'ready', ...shared },
    { title: `${title}: events for one write`, unit: 'events', figure: 'events', ...shared },
  ]
}

export async function asking({ rounds }) {
  const flushes = await ofSubjects('flush', ['wolf'], rounds)
  const [subject, base] = ['wolf, a function', 'wolf, a glob']
  const scans = await inScratch((root) => {
    plantTree(root, 10_000, 10)
    fs.writeFileSync(`${root}/.gitignore`, 'node_modules\n*.log\ndist/\n.env*\n')
    execFileSync('sh', ['-ec', 'git init -q; git add .'], { cwd: root })
    return inTurns([base, 'wolf, gitignore', 'wolf, no filter', subject], rounds, (name) =>
      play('filteredScan', name, root),
    )
  })
  const shared = { unit: 'ms', figure: 'time', isCharted: false }
  return [
    { title: 'flush() on an idle watcher', limit: 1, results: flushes, ...shared },
    {
      title: 'Until ready with a filter: 100,000 files',
      base: 'wolf, no filter',
      target: 1.2,
      results: scans,
      ...shared,
    },
  ]
}
