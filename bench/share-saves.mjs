// Saves files that nobody has touched yet on the share in the working directory: node share-saves.mjs SUBJECT back|mount
import fs from 'node:fs'
import { createRequire } from 'node:module'
import { setTimeout as sleep } from 'node:timers/promises'
import { median, now } from './measure.mjs'

const require = createRequire(import.meta.url)
const [subject, side] = process.argv.slice(2)
const [SAVES, PAUSE, PATIENCE] = [15, 530, 30_000]

const waiting = new Map()
const seen = (file) => waiting.get(file)?.(now())

if (subject === 'wolf') await require('..').watch('mount', (event) => void seen(event.path)).ready
else
  await new Promise((resolve) =>
    require('chokidar3').watch('mount', { usePolling: true }).on('change', seen).on('ready', resolve),
  )

async function save(number) {
  await sleep((number + 1) * PAUSE)
  const name = `d${number * 33}/f${number % 10}.js`
  const reported = new Promise((resolve) => waiting.set(`mount/${name}`, resolve))
  const savedAt = now()
  fs.appendFileSync(`${side}/${name}`, '1\n')
  return (await Promise.race([reported, sleep(PATIENCE, Infinity)])) - savedAt
}

const [began, before] = [now(), process.cpuUsage()]
const delays = await Promise.all(Array.from({ length: SAVES }, (_, number) => save(number)))
const { user, system } = process.cpuUsage(before)
const lost = delays.filter((delay) => delay === Infinity).length
console.log(JSON.stringify({ delay: median(delays), cpu: (user + system) / 10 / (now() - began), lost }))
process.exit()
