import test from 'ava'
import { scratch } from '../helpers/basics.mjs'
import { script } from '../helpers/child.mjs'
import { BACKENDS } from '../helpers/recorder.mjs'
import { IS_LINUX, when } from '../helpers/system.mjs'

const onLinux = when(IS_LINUX, test)

const PRELUDE = `
import fs from 'node:fs'
import { watch } from 'wolf'
const dir = process.argv[1]
let count = 0
const change = () => fs.mkdirSync(dir + '/' + count++)
const started = async (options) => {
  const watcher = watch(dir, { pollInterval: 10, onWarning() {}, ...options })
  await watcher.ready
  return watcher
}
const held = () => JSON.stringify(['fd', 'task'].map((kind) => fs.readdirSync('/proc/self/' + kind).length))
// A thread that has been joined can stay in /proc for a moment.
const returnsTo = async (before) => {
  for (const end = Date.now() + 10_000; held() !== before && Date.now() < end; ) await new Promise(setImmediate)
  return held() === before
}
`

const ENDINGS = {
  break: `const w = await started(); change(); for await (const _ of w) break`,
  'break from batches': `const w = await started(); change(); for await (const _ of w.batches()) break`,
  'an exception in the loop': `const w = await started(); change(); try { for await (const _ of w) throw 1 } catch {}`,
  close: `await (await started()).close()`,
  'close before ready': `const w = watch(dir); await w.close(); await w.ready; for await (const _ of w) throw 1`,
  'close twice': `const w = await started(); await Promise.all([w.close(), w.close()]); await w.close()`,
  'close while waiting': `const w = await started(); setImmediate(() => w.close()); for await (const _ of w) throw 1`,
  dispose: `await (await started())[Symbol.asyncDispose]()`,
  abort: `const a = new AbortController(), w = await started({ signal: a.signal })
    setImmediate(() => a.abort()); for await (const _ of w) throw 1`,
  'an abort beforehand': `for await (const _ of watch(dir, { signal: AbortSignal.abort() })) throw 1`,
  'a failed start': `await watch(dir + '/missing').ready.catch(() => {})`,
}

for (const [name, ending] of Object.entries(ENDINGS)) {
  onLinux(`after ${name}, nothing is left and the process exits`, async (t) => {
    const source = `${PRELUDE}
      await (await started()).close()
      await new Promise((resolve) => setTimeout(resolve))
      const before = held()
      { ${ending} }
      console.log(await returnsTo(before))`
    const child = script(t, source, [scratch(t)])
    t.like(await child.ended(), { status: 0 }, child.stderr)
    t.is(child.stdout, 'true\n')
  })
}

test('an exception in a listener closes the watcher and is thrown on', async (t) => {
  const source = `${PRELUDE}
    process.on('uncaughtException', (error) => console.log(error.message))
    await watch(dir, { pollInterval: 10 }, () => { throw new Error('mine') }).ready
    change()`
  const child = script(t, source, [scratch(t)])
  t.like(await child.ended(), { status: 0 })
  t.is(child.stdout, 'mine\n')
})

test('a watcher keeps the process alive unless it is not persistent', async (t) => {
  const dir = scratch(t)
  const loose = script(
    t,
    `${PRELUDE} await (await started({ persistent: false })).add(dir + '/.'); console.log('ready')`,
    [dir],
  )
  t.like(await loose.ended(), { status: 0 })
  t.is(loose.stdout, 'ready\n')

  const source = `${PRELUDE} await watch(dir, { pollInterval: 10 }, (event) => console.log(event.type)).ready
    process.stdin.on('end', change).resume(); console.log('ready')`
  const held = script(t, source, [dir])
  await held.prints('ready')
  held.process.stdin.end()
  await held.prints('create')
  t.like(await held.stop('SIGTERM'), { signal: 'SIGTERM' })
})

test('terminating Workers that hold live watchers is harmless', async (t) => {
  const source = `${PRELUDE}
    import { Worker } from 'node:worker_threads'
    const code = \`const { parentPort, workerData } = require('node:worker_threads')
      const watcher = require('wolf').watch(workerData.dir, { pollInterval: 5, onWarning() {} }, () => {})
      if (workerData.early) parentPort.postMessage(0)
      else watcher.ready.then(() => parentPort.postMessage(0))\`
    const round = async (early) => {
      const worker = new Worker(code, { eval: true, execArgv: [], workerData: { dir, early } })
      await new Promise((resolve, reject) => worker.once('message', resolve).once('error', reject))
      for (let n = 0; n < 50; n++) change()
      await worker.terminate()
    }
    await round(false)
    const before = process.platform === 'linux' && held()
    for (let n = 0; n < 12; n++) await round(n % 3 === 0)
    console.log(!before || (await returnsTo(before)))`
  const child = script(t, source, [scratch(t)])
  t.like(await child.ended(), { status: 0 }, child.stderr)
  t.is(child.stdout, 'true\n')
})

test('process.exit() in the middle of a burst is harmless', async (t) => {
  const source = `${PRELUDE}
    let seen = 0
    await watch(dir, { pollInterval: 1 }, () => { if (++seen === 300) process.exit(7) }).ready
    setInterval(() => { for (let n = 0; n < 100; n++) change() })`
  for (let round = 0; round < 5; round++) {
    t.deepEqual(await script(t, source, [scratch(t)]).ended(), { status: 7, signal: null })
  }
})

onLinux('signals that interrupt the native wait change nothing', async (t) => {
  const source = `${PRELUDE}
    import { execFileSync } from 'node:child_process'
    process.on('SIGUSR2', () => {})
    const watcher = await started()
    // Sent to a thread's id, a signal goes to that thread if it can.
    for (let n = 0; n < 20; n++) for (const id of fs.readdirSync('/proc/self/task')) process.kill(Number(id), 'SIGUSR2')
    execFileSync(process.execPath, ['-e', 'for (const it of ["SIGSTOP", "SIGCONT"]) process.kill(process.ppid, it)'])
    change()
    for await (const event of watcher) { console.log(event.type); break }`
  const child = script(t, source, [scratch(t)])
  t.like(await child.ended(), { status: 0 }, child.stderr)
  t.is(child.stdout, 'create\n')
})

for (const backend of BACKENDS) {
  onLinux(`1,000 watchers come and go without growth (${backend})`, async (t) => {
    const source = `${PRELUDE}
      const cycles = async (rounds) => {
        // Closing an inotify instance takes the kernel milliseconds, so several close at once.
        for (let n = 0; n < rounds; n += 10) {
          await Promise.all(Array.from({ length: 10 }, async () => (await started({ backend: '${backend}' })).close()))
        }
        for (const _ of [1, 2]) { gc(); await new Promise((resolve) => setTimeout(resolve)) }
        return process.memoryUsage()
      }
      await new Promise((resolve) => setTimeout(resolve))
      await cycles(0)
      const before = held()
      let warm = await cycles(500), after = await cycles(1000)
      // V8's compiled code can add a megabyte once. A leak adds as much to every thousand.
      if (after.heapUsed - warm.heapUsed >= 500_000) [warm, after] = [after, await cycles(1000)]
      console.log(JSON.stringify([await returnsTo(before), after.heapUsed - warm.heapUsed, after.rss - warm.rss]))`
    const files = Object.fromEntries(Array.from({ length: 300 }, (_, n) => [`${n % 3}/${'name'.repeat(20)}${n}`, '']))
    // Left to itself, V8 enlarges its young generation by 16 MB at a time when much is allocated, as under WASI.
    const child = script(t, source, [scratch(t, files)], { flags: ['--expose-gc', '--max-semi-space-size=1'] })
    await child.until(() => child.result, 150_000)
    t.like(child.result, { status: 0 }, child.stderr)
    const [isAllReleased, heapGrowth, residentGrowth] = JSON.parse(child.stdout)
    t.true(isAllReleased)
    // A watcher that leaked would cost over 2 kB of heap, and its index over 30 kB.
    t.true(heapGrowth < 1_000_000, `the heap grew by ${heapGrowth}`)
    t.true(residentGrowth < 15_000_000, `the process grew by ${residentGrowth}`)
  })
}
