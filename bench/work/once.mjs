// Asking what has changed since the last run, beside git.
import { execFileSync, spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { inScratch, inTurns, plantTree } from '../harness.mjs'
import { CLI, now } from '../measure.mjs'

// `getrusage` would also count the benchmark's own process, whose peak a child keeps across `exec`.
const REPORT_PEAK = `data:text/javascript,import fs from 'node:fs'; process.on('exit', () => console.error(parseInt(fs.readFileSync('/proc/self/status', 'utf8').split('VmHWM:')[1])))`

function timeOf(cwd, [file, ...args]) {
  const began = now()
  execFileSync(file, args, { cwd })
  return now() - began
}

const onTree = (directories, work) =>
  inScratch((dir) => {
    const tree = path.join(dir, 'tree')
    fs.mkdirSync(tree)
    plantTree(tree, directories, 10)
    return work(tree, [CLI, '--once', '-R', '--state', path.join(dir, 'state'), '.'])
  })

const duration = (rounds) =>
  onTree(10_000, async (tree, args) => {
    const git = [
      'git',
      '--git-dir=../git',
      '--work-tree=.',
      '-c',
      'user.name=a',
      '-c',
      'user.email=a@a',
      '-c',
      'gc.auto=0',
    ]
    for (const words of [
      ['init', '-q'],
      ['add', '.'],
      ['commit', '-qm', 'all'],
    ])
      timeOf(tree, [...git, ...words])
    timeOf(tree, [process.execPath, ...args])
    const results = await inTurns(['wolf --once', 'git status'], 2 * rounds, (name) => {
      if (name === 'git status') return { time: timeOf(tree, [...git, 'status', '--porcelain']), lost: 0 }
      return { time: timeOf(tree, [process.execPath, ...args]) - timeOf(tree, [process.execPath, '-e', '0']), lost: 0 }
    })
    return {
      title: "--once on 100,000 unchanged files, less Node's start",
      unit: 'ms',
      figure: 'time',
      base: 'git status',
      target: 1,
      isHeadline: true,
      results,
    }
  })

const peakMemory = () =>
  onTree(100_000, (tree, args) => {
    timeOf(tree, [process.execPath, ...args])
    fs.writeFileSync(path.join(tree, 'new'), '')
    const { stdout, stderr } = spawnSync(process.execPath, ['--import', REPORT_PEAK, ...args], {
      cwd: tree,
      encoding: 'utf8',
    })
    const results = { 'wolf --once': { peak: (Number(stderr) * 1024) / 1e6, lost: stdout.includes('./new') ? 0 : 1 } }
    return {
      title: '--once on a million files: peak memory',
      unit: 'MB',
      figure: 'peak',
      limit: 200,
      results,
      isCharted: false,
    }
  })

export const once = async ({ rounds }) => [await duration(rounds), await peakMemory()]
