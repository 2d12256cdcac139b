// What the watchers of a process share, and that it does not tie them together.
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { canRun, scratch, sh } from '../helpers/basics.mjs'
import { script } from '../helpers/child.mjs'
import { HAS_INOTIFY, record } from '../helpers/recorder.mjs'
import { when } from '../helpers/system.mjs'

const withInotify = when(HAS_INOTIFY, test.serial)
const withFuse = when(HAS_INOTIFY && canRun('command -v bindfs && unshare -Urm test -w /dev/fuse'), test.serial)

const PRELUDE = `
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { Worker } from 'node:worker_threads'
import { watch } from 'wolf'
const dir = process.argv[1]
const until = async (check) => { while (!check()) await sleep(5) }
const tolerant = (read) => (name) => { try { return read(name) } catch { return '' } }
const descriptors = () => fs.readdirSync('/proc/self/fd').map(tolerant((fd) => fs.readlinkSync('/proc/self/fd/' + fd)))
const instances = () => descriptors().filter((target) => target.includes('inotify')).length
const ofThreads = (file) => fs.readdirSync('/proc/self/task').map(tolerant((id) => fs.readFileSync('/proc/self/task/' + id + '/' + file, 'utf8')))
const threads = () => ofThreads('comm').filter((name) => name.startsWith('wolf')).length
const hungThreads = () => ofThreads('wchan').filter((place) => /request_wait|fuse/.test(place)).length
const recording = async (path, options) => {
  const [names, warnings] = [new Set(), []]
  const watcher = watch(path, { onWarning: (it) => warnings.push(it.code), ...options }, (it) => void names.add(it.path))
  await watcher.ready
  return { watcher, names, warnings }
}
const inWorker = async (path, options) => {
  const code = \`const { parentPort, workerData } = require('node:worker_threads')
    const watcher = require('wolf').watch(...workerData, (it) => parentPort.postMessage(it.path))
    watcher.ready.then(() => parentPort.on('message', (path) => watcher.add(path)).postMessage(0))\`
  const worker = new Worker(code, { eval: true, execArgv: [], workerData: [path, options] })
  await once(worker, 'message')
  return worker
}
`

async function outcome(t, source, dir, options) {
  const child = script(t, PRELUDE + source, [dir], options)
  t.like(await child.ended(), { status: 0 }, child.stderr)
  return JSON.parse(child.stdout)
}

withInotify('1,000 watchers need one instance, four threads and eight descriptors', async (t) => {
  const source = `
    const before = descriptors().length
    const dirs = Array.from({ length: 1000 }, (_, n) => dir + '/' + n)
    dirs.forEach((it) => fs.mkdirSync(it))
    const all = await Promise.all(dirs.map((it) => recording(it)))
    dirs.forEach((it) => fs.mkdirSync(it + '/new'))
    await until(() => all.every(({ names }) => names.size > 0) && threads() <= 4)
    const [added, strays] = [descriptors().length - before, all.filter(({ names }, n) => [...names].join() !== dirs[n] + '/new')]
    console.log(JSON.stringify({ instances: instances(), added, strays: strays.length }))
    await Promise.all(all.map(({ watcher }) => watcher.close()))
    await until(() => threads() === 0 && instances() === 0)`
  const { added, ...rest } = await outcome(t, source, scratch(t))
  t.deepEqual(rest, { instances: 1, strays: 0 })
  t.true(added <= 8, `${added} descriptors`)
})

withInotify("Workers share the instance, and one's end costs the others nothing", async (t) => {
  const source = `
    const [first, second, mine] = [await inWorker(dir, {}), await inWorker(dir, {}), await recording(dir)]
    const [count, theirs] = [instances(), new Set()]
    second.on('message', (name) => theirs.add(name))
    const ending = first.terminate()
    for (let n = 0; n < 500; n++) fs.mkdirSync(dir + '/' + n)
    await ending
    await until(() => mine.names.size === 500 && theirs.size === 500)
    console.log(JSON.stringify([count, mine.warnings]))
    await Promise.all([second.terminate(), mine.watcher.close()])`
  t.deepEqual(await outcome(t, source, scratch(t)), [1, []])
})

withInotify('a flood behind a stalled consumer overflows that watcher alone', async (t) => {
  const source = `
    const codes = []
    const stalled = watch(dir + '/flooded', { onWarning: (it) => codes.push(it.code) })
    const [, quiet] = [await stalled.ready, await recording(dir + '/quiet')]
    for (let n = 0; n < 150_000; n++) {
      fs.closeSync(fs.openSync(dir + '/flooded/' + n, 'w'))
      // The pause lets the kernel's queue be read also on a machine that has no core to spare.
      if (n % 1500 === 0) { fs.mkdirSync(dir + '/quiet/' + n); await until(() => quiet.names.has(dir + '/quiet/' + n)) }
    }
    for await (const _ of stalled.batches()) if (codes.length > 0) break
    console.log(JSON.stringify([codes, quiet.warnings]))
    await quiet.watcher.close()`
  const dir = scratch(t, { 'flooded/': '', 'quiet/': '' }, '/dev/shm')
  t.deepEqual(await outcome(t, source, dir), [['WOLF_OVERFLOW'], []])
})

/** Mounts `fuse`, whose daemon `stop()` stops. It ends with the namespace's first process. */
const MOUNT = `
  const uncached = 'attr_timeout=0,entry_timeout=0'
  const daemon = spawn('bindfs', ['-f', '--no-allow-other', '-o', uncached, 'backing', 'fuse'], { cwd: dir, stdio: 'ignore' })
  daemon.unref()
  await until(() => fs.existsSync(dir + '/fuse/f'))
  const tasks = '/proc/' + daemon.pid + '/task/'
  const isStopped = () => fs.readdirSync(tasks).every((id) => / T /.test(fs.readFileSync(tasks + id + '/stat', 'utf8')))
  const stop = () => (daemon.kill('SIGSTOP'), until(isStopped))
`
const ISOLATED = { via: ['unshare', '-Urmpf', '--mount-proc', '--kill-child'] }
const fuseSite = (t) => scratch(t, { 'backing/f': '', 'fuse/': '', 'local/': '' })

withFuse('watchers on a hung mount cost another no event, and catch up when it is back', async (t) => {
  const source = `${MOUNT}
    const local = await recording(dir + '/local')
    const polled = await Promise.all(Array.from({ length: 10 }, () => recording(dir + '/fuse', { pollInterval: 10 })))
    await stop()
    const starting = Array.from({ length: 10 }, () => recording(dir + '/fuse', { backend: 'inotify' }))
    await until(() => hungThreads() >= 20)
    for (let n = 0; n < 30_000; n++) {
      fs.closeSync(fs.openSync(dir + '/local/' + (n % 1000), 'w'))
      if (n % 2000 === 0) { fs.mkdirSync(dir + '/local/d' + n); await until(() => local.names.has(dir + '/local/d' + n)) }
    }
    const late = await recording(dir + '/local')
    await Promise.all([local.watcher.close(), late.watcher.close()])
    fs.writeFileSync(dir + '/backing/new', '')
    daemon.kill('SIGCONT')
    await until(() => polled.every(({ names }) => names.has(dir + '/fuse/new')) && threads() <= 4)
    await Promise.all([...polled, ...(await Promise.all(starting))].map(({ watcher }) => watcher.close()))
    await until(() => threads() === 0 && instances() === 0)
    console.log(JSON.stringify([local.names.size, local.warnings]))`
  t.deepEqual(await outcome(t, source, fuseSite(t), ISOLATED), [1015, []])
})

withFuse('a hung mount holds up neither close(), nor the end of a Worker, nor that of the process', async (t) => {
  const source = `${MOUNT}
    // The kernel lets no process go whose request the daemon has taken, so the daemon stops while it is idle.
    const options = { backend: 'inotify' }
    const [worker, closed] = [await inWorker(dir + '/local', options), await recording(dir + '/local', options)]
    await recording(dir + '/local', { ...options, persistent: false, followSymlinks: true })
    await stop()
    void closed.watcher.add(dir + '/fuse/f')
    worker.postMessage(dir + '/fuse/f')
    fs.symlinkSync('../fuse/f', dir + '/local/link')
    await until(() => hungThreads() >= 3)
    await Promise.all([worker.terminate(), closed.watcher.close(), watch(dir + '/fuse/f').close()])
    console.log(true)`
  t.true(await outcome(t, source, fuseSite(t), ISOLATED))
})

for (const backend of ['inotify', 'notify']) {
  withInotify(`the scans and hashing of other watchers are not heard as reading (${backend})`, async (t) => {
    const dir = scratch(t, { 'a/b/f': 'text', 'a/.gitignore': 'x', g: 'text' })
    const events = ['create', 'open', 'close-read', ...(backend === 'inotify' ? ['read'] : [])]
    const seen = await record(t, dir, { backend, events })
    const linked = path.join(scratch(t), 'link')
    fs.symlinkSync(path.join(dir, 'a'), linked)
    const others = [dir, linked, path.join(dir, 'g')].flatMap((root) =>
      ['inotify', 'poll'].map((other) => record(t, dir, { backend: other, ifChanged: true, gitignore: true }, root)),
    )
    await Promise.all((await Promise.all(others)).map(({ watcher }) => watcher.close()))
    t.deepEqual(await seen.settled(), [])
    sh(dir, 'echo x > h; cat h')
    t.true((await seen.settled()).includes('close-read h'))
  })
}
