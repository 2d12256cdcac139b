// A slow share: bindfs, with each lookup on its far side delayed. It stands in for network mounts and WSL.
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { inScratch } from '../harness.mjs'

const [DIRECTORIES, FILES_EACH] = [500, 10]
const BENCH = path.join(import.meta.dirname, '..')

function plantShare(dir) {
  const dayAgo = new Date(Date.now() - 86_400_000)
  fs.mkdirSync(`${dir}/mount`)
  for (let n = 0; n < DIRECTORIES * FILES_EACH; n++) {
    const file = `${dir}/back/d${Math.floor(n / FILES_EACH)}/f${n % FILES_EACH}.js`
    fs.mkdirSync(path.dirname(file), { recursive: true })
    fs.writeFileSync(file, '0\n')
    fs.utimesSync(file, dayAgo, dayAgo)
  }
}

/** Runs a script in a mount namespace where `back` is mounted on `mount`, and returns the figures that it prints. */
const onShare = (delayMicros, script, ...args) =>
  inScratch(async (dir) => {
    plantShare(dir)
    const library = `${dir}/delay.so`
    execFileSync('cc', [`-DDELAY=${delayMicros}`, '-shared', '-fPIC', '-o', library, `${BENCH}/delay-lookups.c`])
    const mount = `LD_PRELOAD=${library} bindfs --no-allow-other --multithreaded -o attr_timeout=0,entry_timeout=60 back mount`
    const words = ['-Urm', 'sh', '-ec', `${mount}; trap 'umount -l mount' EXIT; "$@"`, '-', process.execPath]
    const child = spawn('unshare', [...words, `${BENCH}/${script}`, ...args], {
      cwd: dir,
      stdio: ['ignore', 'pipe', 2],
    })
    let output = ''
    child.stdout.on('data', (text) => (output += text))
    await once(child, 'close')
    return JSON.parse(output)
  })

export async function shares({ choose }) {
  const names = choose(['wolf', 'chokidar, polling'])
  const measure = async (subjects, delay, side) => {
    const results = {}
    for (const name of subjects) results[name] = await onShare(delay, 'share-saves.mjs', name, side)
    return results
  }
  const [slow, through, quick] = [
    await measure(names, 500, 'back'),
    await measure(['wolf'], 500, 'mount'),
    await measure(names, 0, 'back'),
  ]
  const [delay, cpu] = [
    { unit: 'ms', figure: 'delay' },
    { unit: '% of a core', figure: 'cpu' },
  ]
  const base = 'chokidar, polling'
  return [
    {
      title: 'A slow share, saves behind the mount: delay',
      base,
      target: 0.5,
      isHeadline: true,
      results: slow,
      ...delay,
    },
    { title: 'A slow share, saves behind the mount: CPU', base, target: 1, isHeadline: true, results: slow, ...cpu },
    {
      title: 'A slow share, saves through the mount: delay',
      limit: 10,
      isHeadline: true,
      results: through,
      isCharted: false,
      ...delay,
    },
    { title: 'The share with no added delay: delay', limit: 1000, results: quick, isCharted: false, ...delay },
    { title: 'The share with no added delay: CPU', limit: 15, results: quick, isCharted: false, ...cpu },
  ]
}

export async function vite() {
  const base = 'Vite, usePolling'
  const results = {}
  for (const name of ['wolf/vite', base]) results[name] = await onShare(500, 'vite-saves.mjs', name)
  const shared = { unit: 'ms', base, results, isCharted: false }
  return [
    { title: 'Vite on the slow share: until it serves and watches', figure: 'start', ...shared },
    { title: 'Vite on the slow share: from a save to its update', figure: 'delay', isHeadline: true, ...shared },
    { title: 'Vite on the slow share: CPU', figure: 'cpu', ...shared, unit: '% of a core' },
  ]
}
