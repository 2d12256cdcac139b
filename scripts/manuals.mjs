// Writes each command's man page and completion scripts into dist/, from its flag table.
import fs from 'node:fs'
import { createRequire } from 'node:module'

/** The module in dist/ that exports each command's `TABLE`. The tests of man pages and completions go by this too. */
const MODULES = [
  'commands/wolf/flags.js',
  'commands/wolfrun/flags.js',
  'commands/incron/wolfd/flags.js',
  'commands/incron/wolftab/flags.js',
]

const load = createRequire(new URL('../dist/', import.meta.url))

export const loadTables = () => MODULES.map((name) => load(`./${name}`).TABLE)

function write(dir, name, text) {
  fs.mkdirSync(new URL(`../dist/${dir}`, import.meta.url), { recursive: true })
  fs.writeFileSync(new URL(`../dist/${dir}/${name}`, import.meta.url), text)
}

export function writeManuals({ version, bin }) {
  const { manPage } = load('./cli-kit/man-page.js')
  const { completionFile, completionScript } = load('./cli-kit/completions/index.js')
  // Distributions set this, so that a build can be repeated exactly.
  const date = new Date(process.env.SOURCE_DATE_EPOCH * 1000 || Date.now()).toISOString().slice(0, 10)
  for (const table of loadTables()) {
    write('man', `${table.name}.1`, manPage(table, { version, date, commands: Object.keys(bin) }))
    for (const shell of load('./cli-kit/flag-table.js').SHELLS) {
      write('completions', completionFile(table, shell), completionScript(table, shell))
    }
  }
}
