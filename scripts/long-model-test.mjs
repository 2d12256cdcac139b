// The random tests at length: `npm run test:long -- [operations] [first seed] [--only sim|model|api]`. The model test
// makes that many changes on the real disk, and the simulation, which is much quicker, ten times as many. The swarm test
// of the JavaScript API runs one program for each hundred.
import { spawnSync } from 'node:child_process'
import { parseArgs } from 'node:util'

const SUITES = [
  { name: 'sim', prefix: 'WOLF_SIM', factor: 10, filter: ['scenarios::'] },
  { name: 'model', prefix: 'WOLF_MODEL', factor: 1, filter: [] },
  { name: 'api' },
]
const ERRORS = ['EMFILE', 'ENOMEM', 'ESTALE']

function fail(message) {
  console.error(message)
  process.exit(1)
}

/** Runs the programs, and then another 10% with system calls that fail. */
function apiPasses(total, seed) {
  const count = Math.ceil(total / 100)
  const runs = [[count], ...ERRORS.map((errno) => [Math.ceil(count / 10 / ERRORS.length), errno])]
  const statuses = runs.map(
    (args) => spawnSync(process.execPath, ['__test__/swarm/main.mjs', seed, ...args], { stdio: 'inherit' }).status,
  )
  return statuses.every((status) => status === 0)
}

function passes({ name, prefix, factor, filter }, total, seed) {
  if (name === 'api') return apiPasses(total, seed)
  const test = ['test', '--locked', '-p', 'wolf-core', '--test', name, '--']
  const list = [...test, ...filter, '--list']
  const listed = spawnSync('cargo', list, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] })
  const scenarios = listed.stdout?.match(/: test$/gm)?.length
  if (!scenarios) fail(`The ${name} test could not be built, or does not run on this system. It needs Rust and Linux.`)

  const each = Math.ceil((total * factor) / scenarios)
  const env = { ...process.env, [`${prefix}_OPERATIONS`]: String(each), [`${prefix}_SEED`]: String(seed) }
  const { status } = spawnSync('cargo', test, { env, stdio: 'inherit' })
  const verdict = status === 0 ? 'passed' : 'FAILED'
  console.log(`${name}: ${each} operations in each of ${scenarios} scenarios, from seed ${seed}: ${verdict}`)
  return status === 0
}

const { values, positionals } = parseArgs({ options: { only: { type: 'string' } }, allowPositionals: true })
const [total = 1_000_000, seed = 1] = positionals.map(Number)
const suites = SUITES.filter(({ name }) => name === (values.only ?? name))
if (suites.length === 0 || ![total, seed].every((number) => Number.isSafeInteger(number) && number > 0)) {
  fail('Usage: npm run test:long -- [operations] [first seed] [--only sim|model|api]')
}
process.exit(suites.map((suite) => passes(suite, total, seed)).every(Boolean) ? 0 : 1)
