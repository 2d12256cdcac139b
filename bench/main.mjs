// npm run bench -- [work...] [--rounds N] [--only NAME]... [--write]
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { parseArgs } from 'node:util'
import { chart, markdown, summary } from './report.mjs'
import { versions } from './subjects.mjs'
import { adding, asking, links, watchers } from './work/api.mjs'
import { launch, rerun } from './work/commands.mjs'
import { dropIns } from './work/drop-ins.mjs'
import { burst, latency, stall } from './work/events.mjs'
import { fanotify } from './work/fanotify.mjs'
import { once } from './work/once.mjs'
import { shares, vite } from './work/shares.mjs'
import { tables as wolfd } from './work/tables.mjs'
import { idle, polling, ready, scale } from './work/trees.mjs'

const WORK = {
  shares,
  vite,
  ready,
  latency,
  burst,
  once,
  launch,
  rerun,
  polling,
  idle,
  scale,
  stall,
  watchers,
  adding,
  links,
  asking,
  dropIns,
  wolfd,
  fanotify,
}
const here = (name) => path.join(import.meta.dirname, name)

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '5' },
    only: { type: 'string', multiple: true },
    write: { type: 'boolean' },
  },
})
const names = positionals.length > 0 ? positionals : Object.keys(WORK)
const isPartial = positionals.length > 0 || values.only !== undefined
if (
  !names.every((name) => name in WORK) ||
  !(values.rounds >= 1) ||
  (values.write && isPartial) ||
  process.platform !== 'linux'
) {
  console.error(`Usage, on Linux: npm run bench -- [${Object.keys(WORK).join('|')}]... [--rounds N] [--only PEER]...`)
  console.error('                 npm run bench -- --write    (all of it, into docs/)')
  process.exit(1)
}

/** Installs the peers, and returns the path of watchexec. */
function installPeers() {
  const run = (file, ...args) => execFileSync(file, args, { cwd: import.meta.dirname, stdio: ['ignore', 2, 2] })
  if (!fs.existsSync(here('node_modules'))) run('npm', 'ci')
  run('../scripts/apt-install.sh', 'bindfs', 'fatrace', 'fuse3', 'inotify-tools', 'fswatch', 'watchman')
  run('rustc', '--edition=2024', '-O', 'bare-loop.rs', '--out-dir', 'tools')
  if (names.includes('rerun')) run('../scripts/install-watchexec.sh')
  return here('tools/bin/watchexec')
}

function writeDocs(tables, watchexec) {
  const machine = `${os.availableParallelism()} cores (${os.cpus()[0].model}), ${Math.round(os.totalmem() / 2 ** 30)} GiB`
  const setting = `Measured on ${machine}, Linux ${parseFloat(os.release())}, with ${versions(watchexec).join(', ')}.`
  const file = here('../docs/benchmarks.md')
  const parts = { summary: summary(tables), figures: [`${setting}\n`, ...tables.map(markdown)].join('\n') }
  const page = fs
    .readFileSync(file, 'utf8')
    .replaceAll(/(<!-- The benchmark writes the (\w+)\. -->)[^]*?(<!-- End\. -->)/g, (_, start, part, end) =>
      [start, parts[part], end].join('\n\n'),
    )
  fs.writeFileSync(file, page)
  fs.writeFileSync(here('../docs/benchmarks.svg'), chart(tables))
  execFileSync('npx', ['prettier', '--write', file], { cwd: here('..') })
}

const watchexec = installPeers()
// Reading certificates would slow the start of every Node process, and so flatter the ratios.
delete process.env.NODE_EXTRA_CA_CERTS
const choose = (subjects) => subjects.filter((name) => name.startsWith('wolf') || (values.only?.includes(name) ?? true))
// On tmpfs, so that the disk is not what is measured.
process.env.WOLF_BENCH_DIR = fs.mkdtempSync('/dev/shm/wolf-bench-')
process
  .on('exit', () => fs.rmSync(process.env.WOLF_BENCH_DIR, { recursive: true }))
  .on('SIGINT', () => process.exit(130))

const tables = []
for (const name of names) {
  const began = Date.now()
  const measured = await WORK[name]({ rounds: Number(values.rounds), choose, watchexec })
  for (const table of measured) console.log(markdown(table))
  tables.push(...measured)
  console.error(`${name} took ${Math.round((Date.now() - began) / 1000)} s\n`)
}
if (values.write) writeDocs(tables, watchexec)
