// An example is followed by `<!-- prints: REGEX -->`, or one regex a line with ` ;; ` between. Each runs in a small
// project whose files keep changing, until it prints that.
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { CLI, PROJECT, canRun, scratch, sh } from './helpers/basics.mjs'
import { Child } from './helpers/child.mjs'

const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  ...fs.readdirSync(path.join(PROJECT, 'docs')).map((name) => `docs/${name}`),
].filter((name) => name.endsWith('.md'))
const read = (page) => fs.readFileSync(path.join(PROJECT, page), 'utf8')
const COMMANDS = Object.entries(JSON.parse(read('package.json')).bin)
const EXAMPLE = /```(js|sh)\n([^`]*(?:`[^`]+)*?)```(?:\s+<!-- prints(, when repeated)?: (.*) -->)?/g

const FILES = {
  'project/notes.txt': '',
  'project/src/main.c': '',
  'project/server.js': `console.log('serving'); setInterval(() => {}, 1000)`,
  'project/package.json': '{ "scripts": { "test": "echo tested" } }',
  'bin/': '',
  'node_modules/': '',
}

async function runExample(t, command, expected) {
  const base = scratch(t, FILES)
  const cwd = path.join(base, 'project')
  for (const [name, file] of COMMANDS) fs.symlinkSync(path.join(PROJECT, file), path.join(base, 'bin', name))
  fs.symlinkSync(PROJECT, path.join(base, 'node_modules/wolf'))
  const child = new Child(t, command, { cwd, detached: true, env: { PATH: `${base}/bin:${process.env.PATH}` } })
  const changing = setInterval(() => sh(cwd, 'echo x >> notes.txt; echo x >> src/main.c'), 1000)
  try {
    t.truthy(await child.prints(new RegExp(expected, 'm')))
  } finally {
    clearInterval(changing)
    sh(cwd, `kill -TERM -${child.pid} || true`)
    await child.ended()
  }
}

for (const page of PAGES) {
  for (const [, language, code, isRepeated, expectations] of read(page).matchAll(EXAMPLE)) {
    if (expectations === undefined) {
      if (language === 'js' || /^wolf(?:run)? /m.test(code))
        test(`${page}: ${code}`, (t) => t.fail('It does not say what it prints.'))
      continue
    }
    const examples = language === 'js' ? [code] : code.trim().split('\n')
    for (const [at, example] of examples.entries()) {
      const script = isRepeated ? `while :; do ${example}; done` : example
      const command =
        language === 'js' ? [process.execPath, '--input-type=module', '-e', example] : ['sh', '-c', script]
      test(`${page}: ${example.replace(/\s+/g, ' ')}`, (t) => runExample(t, command, expectations.split(' ;; ')[at]))
    }
  }
}

const flagsIn = (text) => text.match(/(?<![\w-])--?[a-zA-Z\d][a-z\d-]*/g) ?? []
const help = sh(PROJECT, `'${CLI}' --help`)

test('every flag is documented', (t) => {
  const documented = new Set(flagsIn(['command', 'filters', 'run'].map((page) => read(`docs/${page}.md`)).join()))
  const defined = flagsIn(help.match(/^ {2}-.*? {2}/gm).join())
  t.true(defined.length > 60)
  t.deepEqual(
    defined.filter((flag) => !documented.has(flag)),
    [],
  )
})

for (const peer of ['fswatch', 'inotifywait']) {
  const declare = canRun(`command -v ${peer}`) ? test : test.skip
  declare(`the table has each flag of ${peer}, and only real ones of ours`, (t) => {
    const rows = read('docs/recipes.md')
      .split(`## From ${peer}`)[1]
      .split('\n## ')[0]
      .match(/^\| `.*/gm)
    const [theirs, ours] = [1, 2].map((column) => new Set(flagsIn(rows.map((row) => row.split('|')[column]).join())))
    const defined = sh(PROJECT, `${peer} --help || true`).match(/^(?:\t| {1,5})-\S+(?: --\S+)?/gm)
    t.deepEqual(
      [...new Set(flagsIn(defined.join(' ')))].filter((flag) => flag !== '-qq').toSorted(),
      [...theirs].toSorted(),
    )
    t.deepEqual(
      [...ours].filter((flag) => !flagsIn(help).includes(flag)),
      [],
    )
  })
}

test('links between the pages lead somewhere', (t) => {
  const anchor = (heading) =>
    heading
      .toLowerCase()
      .replace(/^#+ |[^\w -]/g, '')
      .replaceAll(' ', '-')
  for (const page of PAGES) {
    for (const [link, file, fragment] of read(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)) {
      const target = file ? path.join(path.dirname(page), file) : page
      t.true(fs.existsSync(path.join(PROJECT, target)), `${page}: ${link}`)
      if (fragment)
        t.true(
          read(target)
            .match(/^#+ .*/gm)
            .map(anchor)
            .includes(fragment),
          `${page}: ${link}`,
        )
    }
  }
})

test("the files that the contributors' pages name exist", (t) => {
  const bases = ['', 'crates/wolf-core/src', 'crates/wolf-core/src/tracker', 'src']
  for (const page of ['CONTRIBUTING.md', 'docs/architecture.md']) {
    const named = [...read(page).matchAll(/`([\w.-]+\/[\w./-]*|[\w-]+\.(?:rs|ts))`/g)].map(([, name]) => name)
    t.true(named.length > 10)
    t.deepEqual(
      named.filter((name) => !bases.some((base) => fs.existsSync(path.join(PROJECT, base, name)))),
      [],
      page,
    )
  }
})

test('every code that the engine gives has a type and is documented', (t) => {
  const codes = new Set(read('crates/wolf-core/src/api/error.rs').match(/WOLF_[A-Z_]+/g))
  t.true(codes.size > 10)
  for (const page of ['src/api/errors.ts', 'docs/api.md']) {
    const known = read(page).match(/WOLF_[A-Z_]+/g)
    t.deepEqual(
      [...codes].filter((code) => !known.includes(code)),
      [],
      page,
    )
  }
})
