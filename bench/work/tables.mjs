// wolfd beside Debian's incrond, on the same tables. Each runs in namespaces of its own, on scratch directories.
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { inScratch, inTurns, touch } from '../harness.mjs'
import { cpuTime, now } from '../measure.mjs'

const WOLFD = path.join(import.meta.dirname, '../../dist/wolfd.js')
const TOOLS = path.join(import.meta.dirname, '../tools')
const INCROND = path.join(TOOLS, 'incron/usr/sbin/incrond')
const [FILES, WRITES, RULES] = [2000, 100_000, 140]
const PATIENCE = 5000

/** incrond logs each job to syslog, or failing that to the console, which is slow and not ours to fill. */
const QUIETLY = 'for it in /dev/log /dev/console; do [ ! -e $it ] || mount --bind /dev/null $it; done; exec "$@"'

const DAEMONS = {
  wolfd: [process.execPath, WOLFD],
  'wolfd --state': [process.execPath, WOLFD, '--state', 'state'],
  incrond: [INCROND],
}

/** Unpacked and not installed, which would start it as a service. */
function fetchIncron() {
  if (fs.existsSync(INCROND)) return
  const script = 'apt-get download incron && dpkg-deb -x incron_*.deb incron && rm incron_*.deb'
  fs.mkdirSync(TOOLS, { recursive: true })
  execFileSync('sh', ['-c', script], { cwd: TOOLS, stdio: ['ignore', 2, 2] })
}

/** Runs the rules, in which `~` is the directory. `jobs(n)` waits for so many to have added a byte to `~/out`. */
async function withDaemon(name, dir, rules, work) {
  for (const made of ['system', 'spool', 'w', 'probe']) fs.mkdirSync(`${dir}/${made}`, 0o755)
  const write = (file, lines) =>
    fs.writeFileSync(`${dir}/${file}`, `${lines.join('\n').replaceAll('~', dir)}\n`, { mode: 0o644 })
  const places = ['system_table_dir = ~/system', 'user_table_dir = ~/spool', 'lockfile_dir = ~']
  write('conf', [...places, 'allowed_users = ~/allow', 'denied_users = ~/deny'])
  write('system/table', [...rules, '~/probe IN_CREATE touch ~/up'])
  touch(`${dir}/out`)
  const log = fs.openSync(`${dir}/log`, 'w')
  const command = ['-Urm', 'sh', '-ec', QUIETLY, 'sh', ...DAEMONS[name], '-n', '-f', `${dir}/conf`]
  const child = spawn('unshare', command, { cwd: dir, stdio: ['ignore', log, log] })
  const exited = once(child, 'exit')
  fs.closeSync(log)
  const probe = async () => {
    fs.rmSync(`${dir}/up`, { force: true })
    for (const end = now() + 6 * PATIENCE; !fs.existsSync(`${dir}/up`); await sleep(100)) {
      if (child.exitCode !== null || now() > end) throw new Error(`${name}: ${fs.readFileSync(`${dir}/log`, 'utf8')}`)
      touch(`${dir}/probe/${now()}`)
    }
  }
  const jobs = async (wanted) => {
    let [count, changedAt] = [0, now()]
    for (; count < wanted && now() < changedAt + PATIENCE; await sleep(10)) {
      const { size } = fs.statSync(`${dir}/out`)
      if (size > count) [count, changedAt] = [size, now()]
    }
    return { lost: wanted - count, endedAt: changedAt }
  }
  try {
    await probe()
    await sleep(500)
    return await work({ pid: child.pid, jobs })
  } finally {
    child.kill('SIGTERM')
    await exited
  }
}

const manyJobs = (name, dir) =>
  withDaemon(name, dir, ['~/w IN_CLOSE_WRITE echo >> ~/out'], async ({ pid, jobs }) => {
    const [began, before] = [now(), cpuTime(pid)]
    for (let n = 0; n < FILES; n++) touch(`${dir}/w/${n}`)
    const { lost, endedAt } = await jobs(FILES)
    return { time: endedAt - began, cpu: cpuTime(pid) - before, lost }
  })

const unwantedWrites = (name, dir) =>
  withDaemon(name, dir, ['~/w IN_CLOSE_WRITE echo >> ~/out'], async ({ pid, jobs }) => {
    const before = cpuTime(pid)
    // In turns, or the kernel would merge them.
    const files = ['a', 'b'].map((file) => fs.openSync(`${dir}/w/${file}`, 'w'))
    for (let n = 0; n < WRITES; n++) fs.writeSync(files[n % 2], 'x')
    files.forEach((fd) => fs.closeSync(fd))
    const { lost } = await jobs(files.length)
    return { cpu: cpuTime(pid) - before, lost }
  })

function wildcards(name, dir) {
  const rules = Array.from({ length: RULES }, (_, n) => `~/cam${n}_*.jpg IN_CLOSE_WRITE echo >> ~/out`)
  // incrond knows only the matches that are there at its start.
  const touchAll = () => rules.forEach((_, n) => touch(`${dir}/cam${n}_a.jpg`))
  touchAll()
  return withDaemon(name, dir, rules, async ({ pid, jobs }) => {
    const targets = fs.readdirSync(`/proc/${pid}/fd`).map((fd) => fs.readlinkSync(`/proc/${pid}/fd/${fd}`))
    touchAll()
    return { instances: targets.filter((it) => it.includes('inotify')).length, lost: (await jobs(RULES)).lost }
  })
}

export async function tables({ rounds, choose }) {
  const names = choose(Object.keys(DAEMONS))
  if (names.includes('incrond')) fetchIncron()
  const measure = (work, times = rounds) => inTurns(names, times, (name) => inScratch((dir) => work(name, dir)))
  const jobs = { unit: 'ms', base: 'incrond', results: await measure(manyJobs) }
  const small = { isCharted: false }
  return [
    { title: 'Running the jobs for 2,000 files', figure: 'time', target: 1, isHeadline: true, ...jobs },
    { title: "The daemon's CPU for those jobs", figure: 'cpu', target: 2, ...jobs },
    {
      title: 'CPU for 100,000 writes that no rule wants',
      unit: 'ms',
      figure: 'cpu',
      limit: 30,
      ...small,
      results: await measure(unwantedWrites),
    },
    {
      title: 'inotify instances for 140 wildcard rules',
      unit: 'instances',
      figure: 'instances',
      limit: 1,
      ...small,
      results: await measure(wildcards, 1),
    },
  ]
}
