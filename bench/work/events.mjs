// Latency and cost of events.
import fs from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { inScratch, inTurns, touch, withSubject } from '../harness.mjs'
import { cpuTime, median, memory, now, percentile } from '../measure.mjs'

const PEERS = ['fs.watch', 'inotifywait', 'nsfw', '@parcel/watcher', 'watchman', 'fswatch', 'chokidar']
const SINGLE_FILES = 300
const BURST_FILES = 200_000

const onEmptyDirectory = (work) => (name) => inScratch((dir) => withSubject(name, dir, (subject) => work(subject, dir)))

export const measureLatency = onEmptyDirectory(async ({ ask, lostOf }, dir) => {
  const createdAt = []
  const createOneByOne = async () => {
    for (let n = 0; n < SINGLE_FILES; n++) {
      await sleep(5)
      createdAt.push(now())
      touch(`${dir}/probe-${n}`)
    }
    await sleep(5)
  }
  const lost = await lostOf(SINGLE_FILES, createOneByOne, { timed: true })
  const delays = (await ask('arrivals')).map((arrival, n) => arrival - createdAt[n]).filter((delay) => delay > 0)
  return { median: median(delays), tail: percentile(delays, 0.99), lost }
})

export async function latency({ rounds, choose }) {
  const shared = {
    unit: 'ms',
    base: 'fs.watch',
    results: await inTurns(choose(['wolf', ...PEERS]), rounds, measureLatency),
  }
  return [
    {
      title: "From a file's creation to the handler: median",
      figure: 'median',
      target: 1.4,
      isHeadline: true,
      ...shared,
    },
    { title: "From a file's creation to the handler: 99th percentile", figure: 'tail', target: 2, ...shared },
  ]
}

export const measureBurst = onEmptyDirectory(async ({ pid, lostOf }, dir) => {
  const before = cpuTime(pid)
  const lost = await lostOf(BURST_FILES, () => {
    for (let n = 0; n < BURST_FILES; n++) touch(`${dir}/probe-${n}`)
  })
  return { cost: ((cpuTime(pid) - before) * 1000) / BURST_FILES, lost }
})

export async function burst({ rounds, choose }) {
  const all = await inTurns(choose(['wolf', 'wolf command', ...PEERS]), rounds, measureBurst)
  const commands = ['wolf command', 'inotifywait', 'fswatch']
  const those = (isCommand) =>
    Object.fromEntries(Object.entries(all).filter(([name]) => commands.includes(name) === isCommand))
  const shared = { unit: 'µs', figure: 'cost' }
  return [
    {
      title: 'CPU per event: 200,000 files in a burst',
      base: 'fs.watch',
      target: 0.9,
      isHeadline: true,
      results: those(false),
      ...shared,
    },
    { title: 'CPU per event: that burst into a pipe', base: 'inotifywait', target: 2, results: those(true), ...shared },
  ]
}

export async function stall() {
  const files = 500_000
  const measure = onEmptyDirectory(async ({ pid, baseline, lostOf }, dir) => {
    let held
    const lost = await lostOf(files, () => {
      for (let n = 0; n < files; n++) fs.writeFileSync(`${dir}/probe-${n}`, 'x')
      held = memory(pid, 'VmHWM') - baseline
      process.kill(pid, 'SIGUSR2')
    })
    return { held, peak: memory(pid, 'VmHWM') - baseline, lost }
  })
  const shared = { unit: 'MB', results: await inTurns(['wolf, stalled'], 1, measure), isCharted: false }
  return [
    { title: 'A million events behind a stalled consumer: memory added', figure: 'held', limit: 64, ...shared },
    {
      title: 'Recovering 500,000 files after an overflow: peak memory added',
      isHeadline: true,
      figure: 'peak',
      limit: 100,
      ...shared,
    },
  ]
}
