// Runs one subject, in a process of its own, and answers the benchmark's questions about it.
import { memory, now } from './measure.mjs'
import { SUBJECTS } from './subjects.mjs'

const [name, dir] = process.argv.slice(2)

/** When each of the files named `probe-N` was first reported. */
let arrivals = new Float64Array(0)
let count = 0
let isTimed = false

function seen(file) {
  const at = file.lastIndexOf('probe-')
  const number = at < 0 ? -1 : Number(file.slice(at + 6))
  if (arrivals[number] !== 0) return
  arrivals[number] = isTimed ? now() : 1
  count++
}

function settledMemory() {
  globalThis.gc()
  return memory(process.pid)
}

const ANSWERS = {
  async start() {
    const [baseline, began] = [settledMemory(), now()]
    const start = await SUBJECTS[name]()
    const loaded = now()
    const pid = (await start(dir, seen)) ?? process.pid
    const ready = now()
    const isOwn = pid === process.pid
    return {
      pid,
      load: loaded - began,
      scan: ready - loaded,
      baseline: isOwn ? baseline : 0,
      memory: isOwn ? settledMemory() - baseline : memory(pid),
    }
  },
  expect({ files, timed }) {
    arrivals = new Float64Array(files)
    count = 0
    isTimed = timed
  },
  count: () => count,
  arrivals: () => [...arrivals],
}

process.on('message', async ({ question, ...details }) => process.send({ answer: await ANSWERS[question](details) }))
process.on('disconnect', () => process.exit())
process.send({})
