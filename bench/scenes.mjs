// Uses of a watcher's API, each played by a process of its own: node --expose-gc scenes.mjs SCENE SUBJECT DIR [SIZE]
import fs from 'node:fs'
import { createRequire } from 'node:module'
import { setTimeout as sleep } from 'node:timers/promises'
import { median, memory, now } from './measure.mjs'

const require = createRequire(import.meta.url)
const [scene, subject, dir, size] = process.argv.slice(2)
const PATIENCE = 4000

const cpu = () => Object.values(process.cpuUsage()).reduce((sum, micros) => sum + micros) / 1000
const settledMemory = () => (globalThis.gc(), memory(process.pid))
const numbered = (count, each) => Array.from({ length: Number(count) }, (_, n) => each(n))
const held = (kind) => fs.readdirSync(`/proc/self/${kind}`)

function instances() {
  const isInotify = (fd) =>
    fs.existsSync(`/proc/self/fd/${fd}`) && /inotify/.test(fs.readlinkSync(`/proc/self/fd/${fd}`))
  return held('fd').filter(isInotify).length
}

const seen = new Set()
const see = (file) => void seen.add(file)

/** Waits for an event about each of the files, and counts those that have none. */
async function lostOf(files) {
  const lost = () => files.filter((file) => !seen.has(file)).length
  for (const end = now() + PATIENCE; lost() > 0 && now() < end;) await sleep(20)
  return lost()
}

function lostWritesOf(files) {
  files.forEach((file) => fs.writeFileSync(file, 'x'))
  return lostOf(files)
}

/** Loads the subject, and gives a function that watches one path. */
function load() {
  if (subject === 'fs.watch') return (path) => fs.watch(path, () => see(path))
  if (subject === '@parcel/watcher') {
    const { subscribe } = require('@parcel/watcher')
    return (path) => subscribe(path, (_, events) => events.forEach((it) => see(it.path)), { backend: 'inotify' })
  }
  const { watch, backends } = require('..')
  backends()
  return async (path, options, listener = (event) => see(event.path)) => {
    const watcher = watch(path, { onWarning() {}, ...options }, listener)
    await watcher.ready
    return watcher
  }
}

function plantDirs() {
  return numbered(size, (n) => (fs.mkdirSync(`${dir}/${n}`), `${dir}/${n}`))
}

/** Ten to a directory. */
function plantFiles() {
  numbered(size / 10, (n) => fs.mkdirSync(`${dir}/${n}`))
  const files = numbered(size, (n) => `${dir}/${Math.floor(n / 10)}/${n}`)
  files.forEach((file) => fs.writeFileSync(file, ''))
  return files
}

const FILTERS = {
  'wolf, no filter': {},
  'wolf, a glob': { ignore: '*.log' },
  'wolf, gitignore': { gitignore: true },
  'wolf, a function': { ignore: (path) => path.endsWith('.log') },
}

const SCENES = {
  async watchers(start) {
    const dirs = plantDirs()
    const before = { threads: held('task').length, descriptors: held('fd').length, memory: settledMemory(), cpu: cpu() }
    globalThis.keptFromCollection = await Promise.all(dirs.map((it) => start(it)))
    return {
      cpu: cpu() - before.cpu,
      threads: held('task').length - before.threads,
      descriptors: held('fd').length - before.descriptors,
      instances: instances(),
      memory: settledMemory() - before.memory,
      lost: await lostWritesOf(dirs.map((it) => `${it}/new`)),
    }
  },

  async busyParent(start) {
    const dirs = plantDirs()
    await Promise.all(dirs.map((it) => start(it)))
    const before = cpu()
    for (let n = 0; n < 200; n++) {
      fs.writeFileSync(`${dir}/unrelated`, '')
      fs.rmSync(`${dir}/unrelated`)
      await sleep(5)
    }
    return { cpu: cpu() - before, lost: await lostWritesOf(dirs.map((it) => `${it}/new`)) }
  },

  async singleFiles(start) {
    const [files, before] = [plantFiles(), cpu()]
    if (subject === 'fs.watch') {
      files.forEach((file) => start(file))
    } else {
      const watcher = await start(files[0])
      await Promise.all(files.map((file) => watcher.add(file)))
    }
    return { cpu: cpu() - before, lost: await lostWritesOf(files) }
  },

  async addWhileChanging(start) {
    const files = plantFiles()
    const [watcher, before] = [await start(files[0]), cpu()]
    for (const file of files) {
      await watcher.add(file)
      fs.writeFileSync(file, 'x')
    }
    return { cpu: cpu() - before, lost: await lostOf(files) }
  },

  /** Each package depends on all before it, through links as pnpm makes them. */
  async workspace(start) {
    numbered(size, (n) => {
      fs.mkdirSync(`${dir}/packages/${n}/node_modules`, { recursive: true })
      numbered(n, (other) => fs.symlinkSync(`../../${other}`, `${dir}/packages/${n}/node_modules/${other}`))
    })
    const file = `${dir}/packages/0/index.js`
    fs.writeFileSync(file, '')
    let events = 0
    const began = now()
    await start(dir, { followSymlinks: true }, (event) => (events++, see(event.path)))
    const ready = now() - began
    fs.appendFileSync(file, 'x')
    const lost = await lostOf([file])
    fs.mkdirSync(`${dir}/last`)
    await lostOf([`${dir}/last`])
    return { ready, events: events - 1, lost }
  },

  async flush(start) {
    const [watcher, times] = [await start(dir), []]
    for (let n = 0; n < 200; n++) {
      await sleep(2)
      const began = now()
      await watcher.flush()
      times.push(now() - began)
    }
    fs.mkdirSync(`${dir}/new`)
    await watcher.flush()
    return { time: median(times), lost: seen.has(`${dir}/new`) ? 0 : 1 }
  },

  async filteredScan(start) {
    const began = now()
    await start(dir, FILTERS[subject])
    const time = now() - began
    const lost = await lostWritesOf([`${dir}/new`])
    fs.rmSync(`${dir}/new`)
    return { time, lost }
  },
}

process.send(await SCENES[scene](load()), () => process.exit())
