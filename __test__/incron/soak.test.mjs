// Files arrive in every usual way while wolfd is stopped and started. WOLF_SOAK=FILES,STOPS makes it longer.
import fs from 'node:fs'
import test from 'ava'
import fc from 'fast-check'
import { until } from '../helpers/basics.mjs'
import { Site, WOLFD } from './daemon.mjs'

const [FILES, STOPS] = (process.env.WOLF_SOAK ?? '160,8').split(',').map(Number)
const SEED = Number(process.env.WOLF_TEST_SEED ?? 24)
const ARGS = ['--state', 'state', '-j', '4', 'table']
/** A finished file ends with the word "whole". */
const TABLE = '~/w IN_CLOSE_WRITE,IN_MOVED_TO,ignore=*.part read -r text < $@/$#; echo $# $$text >> ~/out'

/** Each begins a file, and may return a function that finishes it. */
const WAYS = {
  written(site, name) {
    fs.writeFileSync(site.path(`w/${name}`), 'whole\n')
  },
  renamed(site, name) {
    fs.writeFileSync(site.path(`w/${name}.part`), 'whole\n')
    return () => fs.renameSync(site.path(`w/${name}.part`), site.path(`w/${name}`))
  },
  movedIn(site, name) {
    fs.writeFileSync(site.path(name), 'whole\n')
    fs.renameSync(site.path(name), site.path(`w/${name}`))
  },
  unpacked(site, name) {
    site.sh(`mkdir -p tmp/${name}.d/sub; cd tmp; echo whole > ${name}.d/sub/${name}
      tar c --mtime=2001-01-01 ${name}.d | tar x -C ../w`)
  },
  uploaded(site, name) {
    const fd = fs.openSync(site.path(`w/${name}`), 'w')
    fs.writeSync(fd, 'who')
    return () => {
      fs.writeSync(fd, 'le\n')
      fs.closeSync(fd)
    }
  },
}

const PHASES = 4
const arrival = fc.record({
  way: fc.constantFrom(...Object.keys(WAYS)),
  phase: fc.nat(PHASES - 1),
  phasesTaken: fc.nat(PHASES + 1),
})

async function soak(t, signals) {
  t.timeout(60_000 + 5000 * STOPS)
  const site = new Site(t)
  const count = Math.ceil(FILES / STOPS)
  const arrivals = fc.array(arrival, { minLength: count, maxLength: count })
  const rounds = fc.record({ arrivals, signal: fc.constantFrom(...signals) })
  const [names, unfinished] = [[], new Set()]
  let now = 0
  const enterPhase = (planned) => {
    for (const { way, phasesTaken } of planned.filter(({ phase }) => phase === now % PHASES)) {
      names.push(`${way}${names.length}`)
      unfinished.add({ finish: WAYS[way](site, names.at(-1)), due: now + phasesTaken })
    }
    for (const file of unfinished) if (file.due <= now && unfinished.delete(file)) file.finish?.()
    now++
  }

  await site.start(TABLE, ARGS.slice(0, -1))
  await site.finish()
  for (const round of fc.sample(rounds, { seed: SEED, numRuns: STOPS, unbiased: true })) {
    const daemon = (site.daemon = site.spawn(WOLFD, ARGS))
    enterPhase(round.arrivals)
    await daemon.says(': ready: ')
    enterPhase(round.arrivals)
    daemon.process.kill(round.signal)
    enterPhase(round.arrivals)
    await daemon.ended()
    enterPhase(round.arrivals)
  }
  await site.serve(ARGS)
  for (const { finish } of unfinished) finish?.()
  const missed = () => {
    const seen = new Set(site.records.map((record) => record.split(' ')[0]))
    return names.filter((name) => !seen.has(name))
  }
  await until(() => missed().length === 0, missed)
  const records = await site.finish()
  const seen = new Set()
  const repeated = records.filter((record) => seen.size === seen.add(record).size)
  t.log(`${names.length} files, ${STOPS} stops, ${repeated.length} repeated`)
  return { early: records.filter((record) => !record.endsWith(' whole')), repeated }
}

test.serial('through clean stops, each file gets one job, when it is whole', async (t) => {
  t.deepEqual(await soak(t, ['SIGTERM']), { early: [], repeated: [] })
})

test.serial('through kills, each file gets a job, when it is whole', async (t) => {
  t.deepEqual((await soak(t, ['SIGTERM', 'SIGKILL'])).early, [])
})
