// The model-based test at length: `npm run test:long -- [operations] [first seed]`.
import { spawnSync } from 'node:child_process'

const [total = 1_000_000, seed = 1] = process.argv.slice(2).map(Number)
const test = ['test', '--locked', '-p', 'wolf-core', '--test', 'model', '--']
const listed = spawnSync('cargo', [...test, '--list'], { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] })
const scenarios = listed.stdout?.match(/: test$/gm)?.length
if (!scenarios) {
  console.error('The model test could not be built, or does not run on this system. It needs Rust and Linux.')
  process.exit(1)
}

const each = Math.ceil(total / scenarios)
const env = { ...process.env, WOLF_MODEL_OPERATIONS: String(each), WOLF_MODEL_SEED: String(seed) }
const { status } = spawnSync('cargo', test, { env, stdio: 'inherit' })
console.log(
  `${each} operations in each of ${scenarios} scenarios, from seed ${seed}: ${status === 0 ? 'passed' : 'FAILED'}`,
)
process.exit(status ?? 1)
