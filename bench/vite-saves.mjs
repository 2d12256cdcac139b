// Serves the share in the working directory with Vite, and saves modules behind the mount: node vite-saves.mjs SUBJECT
import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { createServer } from 'vite'
import { median, now } from './measure.mjs'

const [SAVES, PAUSE, PATIENCE] = [11, 530, 30_000]
const modules = Array.from({ length: SAVES }, (_, number) => `d${number * 45}/f${number % 10}.js`)
for (const name of modules) fs.appendFileSync(`back/${name}`, 'import.meta.hot.accept()\n')
// Wolf polls the newest files first, which would flatter it.
const weekAgo = new Date(Date.now() - 7 * 86_400_000)
for (const name of modules) fs.utimesSync(`back/${name}`, weekAgo, weekAgo)

const config = process.argv[2].startsWith('wolf')
  ? { plugins: [createRequire(import.meta.url)('../dist/plugins/vite')()] }
  : { server: { watch: { usePolling: true } } }

const began = now()
let isWatching
const tellReady = {
  name: 'ready',
  enforce: 'pre',
  configureServer: {
    order: 'pre',
    handler: ({ watcher }) => void (isWatching = new Promise((resolve) => watcher.once('ready', resolve))),
  },
}
const plugins = [tellReady, ...(config.plugins ?? [])]
const server = await createServer({ ...config, plugins, root: path.resolve('mount'), logLevel: 'error' })
await server.listen()
const { client } = server.environments
await Promise.all([isWatching, ...modules.map((name) => client.transformRequest(`/${name}`))])
const start = now() - began

const waiting = new Map()
client.hot.send = ({ updates = [] }) => updates.forEach((update) => waiting.get(update.path)?.(now()))

async function save(name, number) {
  await sleep((number + 1) * PAUSE)
  const updated = new Promise((resolve) => waiting.set(`/${name}`, resolve))
  const savedAt = now()
  fs.appendFileSync(`back/${name}`, '1\n')
  return (await Promise.race([updated, sleep(PATIENCE, Infinity)])) - savedAt
}

const [savesBegan, before] = [now(), process.cpuUsage()]
const delays = await Promise.all(modules.map(save))
const { user, system } = process.cpuUsage(before)
const cpu = (user + system) / 10 / (now() - savesBegan)
const lost = delays.filter((delay) => delay === Infinity).length
console.log(JSON.stringify({ start, delay: median(delays), cpu, lost }))
process.exit()
