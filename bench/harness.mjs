import { fork } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { median, now } from './measure.mjs'

/** An event that has not come after this long without any, or this long in all, counts as lost. */
const PATIENCE = 4000
const LONGEST_WAIT = 30_000
const TIME_PER_SUBJECT = 8000

export const touch = (file) => fs.closeSync(fs.openSync(file, 'w'))

export async function inScratch(work) {
  const dir = fs.mkdtempSync(path.join(process.env.WOLF_BENCH_DIR, 'work-'))
  try {
    return await work(dir)
  } finally {
    fs.rmSync(dir, { recursive: true })
  }
}

/** Fills `root` with directories, ten to a parent, each with this many files. Returns the directories. */
export function plantTree(root, directories, filesEach) {
  const dirs = [root]
  for (let n = 1; n < directories; n++) fs.mkdirSync((dirs[n] = `${dirs[Math.floor((n - 1) / 10)]}/dir-${n}`))
  for (const dir of dirs) for (let n = 0; n < filesEach; n++) touch(`${dir}/source-${n}.ts`)
  return dirs
}

/** Starts a subject on `dir`, and gives `work` the means to ask about it. */
export async function withSubject(name, dir, work) {
  const child = fork(path.join(import.meta.dirname, 'probe.mjs'), [name, dir], { execArgv: ['--expose-gc'] })
  const exited = once(child, 'exit')
  const reply = () =>
    Promise.race([once(child, 'message'), exited.then(() => Promise.reject(new Error(`${name} died`)))])
  const ask = async (question, details) => (child.send({ question, ...details }), (await reply())[0].answer)

  /** Runs `create`, which makes `files` files named `probe-N`, and counts those that are never reported. */
  const lostOf = async (files, create, { timed = false, patience = PATIENCE } = {}) => {
    await ask('expect', { files, timed })
    await create()
    let [count, changedAt] = [0, now()]
    for (
      const end = now() + LONGEST_WAIT;
      count < files && now() < Math.min(end, changedAt + patience);
      await sleep(50)
    ) {
      const latest = await Promise.race([ask('count'), sleep(Math.max(0, end - now()), count, { ref: false })])
      if (latest > count) [count, changedAt] = [latest, now()]
    }
    return files - count
  }
  try {
    await reply()
    return await work({ ...(await ask('start')), ask, lostOf })
  } finally {
    if (child.connected) child.disconnect()
    await Promise.race([exited, sleep(2000, undefined, { ref: false }).then(() => child.kill('SIGKILL'))])
    await exited
  }
}

/** Makes a file in each of 100 directories spread over the tree, and counts those that are not reported. */
export async function lostInTree({ lostOf }, dirs, options) {
  const files = Array.from(
    { length: 100 },
    (_, n) => `${dirs[Math.floor(((n + 1) * (dirs.length - 1)) / 100)]}/probe-${n}`,
  )
  const lost = await lostOf(files.length, () => files.forEach(touch), options)
  files.forEach((file) => fs.rmSync(file))
  return lost
}

/**
 * Measures each subject in turn, round after round, so that drift touches all alike. Gives each figure's median, and
 * the most events that any round lost. A subject that has used up its time is left out of later rounds.
 */
export async function inTurns(names, rounds, measure) {
  const [samples, spent] = [new Map(names.map((name) => [name, []])), new Map(names.map((name) => [name, 0]))]
  for (let round = 0; round < rounds; round++) {
    for (const name of names.filter((it) => spent.get(it) < TIME_PER_SUBJECT)) {
      const began = now()
      samples.get(name).push(await measure(name))
      spent.set(name, spent.get(name) + now() - began)
    }
  }
  const summary = (runs) =>
    Object.keys(runs[0]).map((key) => [
      key,
      (key === 'lost' ? (all) => Math.max(...all) : median)(runs.map((run) => run[key])),
    ])
  return Object.fromEntries([...samples].map(([name, runs]) => [name, Object.fromEntries(summary(runs))]))
}
