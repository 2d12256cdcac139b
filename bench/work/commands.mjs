// How soon the command starts, and how soon it starts another.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { inScratch, inTurns, touch } from '../harness.mjs'
import { CLI, median, now, onLines } from '../measure.mjs'

const { watch } = createRequire(import.meta.url)('../..')
const SAVES = 20

async function withCommand([file, ...args], cwd, work) {
  const child = spawn(file, args, { cwd, stdio: ['ignore', 'pipe', 'ignore'] })
  const exited = once(child, 'exit')
  onLines(child.stdout, (line) => child.emit('line', line))
  const nextLine = () =>
    once(child, 'line', { signal: AbortSignal.timeout(3000) }).then(
      ([line]) => line,
      () => undefined,
    )
  try {
    return await work({ nextLine, exited })
  } finally {
    child.kill('SIGTERM')
    await exited
  }
}

async function launchOnce(name, dir) {
  // Wolf lists a directory just after it has begun to watch it, and another watcher can hear that.
  const spy = watch(dir, { events: ['read'] })
  const listed = spy[Symbol.asyncIterator]().next()
  await spy.ready
  const began = now()
  const words = name === 'node -e 0' ? ['-e', '0'] : [CLI, '-f', '.']
  const result = await withCommand([process.execPath, ...words], dir, async ({ nextLine, exited }) => {
    await (name === 'node -e 0' ? exited : listed)
    const watching = now() - began
    if (name === 'node -e 0') return { watching, printing: watching, lost: 0 }
    touch(`${dir}/new`)
    return { watching, lost: (await nextLine()) ? 0 : 1, printing: now() - began }
  })
  await spy.close()
  return result
}

export async function launch({ rounds }) {
  const results = await inTurns(['wolf -f .', 'node -e 0'], rounds * 8, (name) =>
    inScratch((dir) => launchOnce(name, dir)),
  )
  const shared = { unit: 'ms', base: 'node -e 0', results }
  return [
    { title: 'From launch until watching', figure: 'watching', target: 1.4, ...shared },
    { title: 'From launch until the first line is printed', figure: 'printing', isCharted: false, ...shared },
  ]
}

export async function rerun({ rounds, choose, watchexec }) {
  const command = 'date +%s.%N'
  const shared = ['--quiet', '--debounce', '50ms', '--shell', 'sh', '--on-busy-update', 'queue', command]
  const runners = {
    'wolf --run': [process.execPath, CLI, '--quiet', '--debounce', '50', '--run', command],
    wolfrun: [process.execPath, path.join(CLI, '../wolfrun.js'), ...shared],
    watchexec: [watchexec, ...shared],
  }
  const measure = (name, dir) =>
    withCommand(runners[name], dir, async ({ nextLine }) => {
      await nextLine()
      const delays = []
      for (let n = 0; n < SAVES; n++) {
        await sleep(200)
        const savedAt = performance.timeOrigin + performance.now()
        fs.writeFileSync(`${dir}/source.ts`, String(n))
        delays.push(Number(await nextLine()) * 1000 - savedAt)
      }
      return { delay: median(delays.filter(Number.isFinite)), lost: delays.filter(Number.isNaN).length }
    })
  const results = await inTurns(choose(Object.keys(runners)), rounds, (name) => inScratch((dir) => measure(name, dir)))
  return [
    {
      title: "From a save to the command's start, 50 ms debounce",
      unit: 'ms',
      figure: 'delay',
      base: 'watchexec',
      target: 1,
      isHeadline: true,
      results,
    },
  ]
}
