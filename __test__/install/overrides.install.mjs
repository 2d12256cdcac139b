// Real tools, which know nothing of Wolf, get it through `overrides`.
import fs from 'node:fs'
import { createRequire } from 'node:module'
import os from 'node:os'
import path from 'node:path'
import test from 'ava'
import { PACKAGE_NAME, readManifest } from '../../scripts/release/platforms.mjs'
import { PROJECT, populate, until } from '../helpers/basics.mjs'
import { edit } from '../helpers/edit.mjs'
import { attempt, startTree, succeed } from './support/commands.mjs'

const TOOLS = { mocha: '12.0.3', nodemon: '3.1.14', sass: '2.1.0' }

/** Preloaded: says which addons the process loads. */
const TELL_ADDONS = `const { dlopen } = process
process.dlopen = (module, file, ...rest) => (console.error('loads', require('path').basename(file)), dlopen(module, file, ...rest))`

test.before(async (t) => {
  const dir = (t.context.dir = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'wolf-overrides-'))))
  const script = path.join(PROJECT, 'scripts/pack-overrides.mjs')
  const { overrides } = JSON.parse(await succeed(process.execPath, [script, 'vendor'], { cwd: dir }))
  const manifest = { private: true, devDependencies: TOOLS, overrides }
  populate(dir, { 'package.json': JSON.stringify(manifest), 'tell-addons.cjs': TELL_ADDONS })
  await succeed('npm', ['install', '--ignore-scripts'], { cwd: dir })
})
test.after.always((t) => fs.rmSync(t.context.dir, { recursive: true, force: true, maxRetries: 10 }))

/**
 * sass skips a source whose mtime is not after the start of its last compilation. The kernel takes an mtime from a
 * clock that is up to a tick behind `Date.now()`, so a save that comes at once would look older than that start.
 */
function untilMtimesPassNow(dir) {
  const file = path.join(dir, 'clock')
  const now = Date.now()
  return until(() => {
    fs.writeFileSync(file, 'x')
    return Math.floor(fs.statSync(file).mtimeMs) > now
  })
}

/**
 * Starts a tool in a directory of its own, and makes each kind of change. `source(word)` is the text of a file, and
 * `shows(child, word, cwd)` whether the tool has acted on it.
 */
async function drive(t, [tool, ...args], { first, later, files, source, isWatching, shows }) {
  const cwd = fs.mkdtempSync(path.join(t.context.dir, 'work-'))
  populate(cwd, { ...files, [first]: source('started') })
  const home = path.join(t.context.dir, 'node_modules', tool)
  const program = [process.execPath, '--require', '../tell-addons.cjs', path.join(home, readManifest(home).bin[tool])]
  const [child, end] = startTree(t, [...program, ...args], { cwd })
  const tree = edit(cwd)
  const steps = {
    started: () => {},
    written: () => tree.write(first, source('written')),
    saved: () => tree.write(`${first}.tmp`, source('saved')).move(`${first}.tmp`, first),
    added: () => tree.mkdir(path.dirname(later)).write(later, source('added')),
  }
  try {
    for (const [word, change] of Object.entries(steps)) {
      change()
      await child.until(() => isWatching(child) && shows(child, word, cwd))
      await untilMtimesPassNow(t.context.dir)
    }
  } finally {
    await end()
  }
  const addons = child.stderr.match(/^loads .*/gm) ?? []
  t.regex(addons.join(), /^loads wolf\.[\w-]+\.node$/)
}

const printed = (child, word) => child.stdout.includes(`is ${word}`)

test.serial('nodemon restarts', (t) =>
  drive(t, ['nodemon', '--verbose', 'main.cjs'], {
    first: 'lib/first.js',
    later: 'lib/new/deep/later.js',
    files: {
      'main.cjs': `for (const name of require('fs').readdirSync('lib', { recursive: true }))
        if (name.endsWith('.js')) require('./lib/' + name)`,
    },
    source: (word) => `console.log('is ${word}')`,
    isWatching: (child) => /watching \d+ files/.test(child.stdout),
    shows: printed,
  }),
)

test.serial('mocha --watch runs again', (t) =>
  drive(t, ['mocha', '--watch', '--recursive'], {
    first: 'test/first.js',
    later: 'test/new/deep/later.js',
    source: (word) => `it('is ${word}', () => {})`,
    isWatching: (child) => child.stderr.includes('waiting for changes'),
    shows: printed,
  }),
)

// sass uses @parcel/watcher, and chokidar to poll.
for (const flags of [['--watch'], ['--watch', '--poll']]) {
  test.serial(`sass ${flags.join(' ')} compiles again`, (t) =>
    drive(t, ['sass', ...flags, '--no-source-map', 'in:out'], {
      first: 'in/first.scss',
      later: 'in/new/deep/later.scss',
      source: (word) => `a { content: ${word} }`,
      isWatching: (child) => child.stdout.includes('watching for changes'),
      shows(_, word, cwd) {
        const file = path.join(cwd, word === 'added' ? 'out/new/deep/later.css' : 'out/first.css')
        return fs.existsSync(file) && fs.readFileSync(file, 'utf8').includes(word)
      },
    }),
  )
}

test.serial('each tool gets the API of the version that it asked for', (t) => {
  const given = (tool, name) =>
    createRequire(path.join(t.context.dir, 'node_modules', tool, 'package.json'))(`${name}/package.json`).name
  t.deepEqual(
    [given('nodemon', 'chokidar'), given('mocha', 'chokidar'), given('sass', '@parcel/watcher')],
    ['chokidar3', 'chokidar', 'parcel'].map((entry) => `${PACKAGE_NAME}-${entry}`),
  )
})

test.serial('the packages have named and default exports, and types', async (t) => {
  const cwd = t.context.dir
  const source = `import chokidar, { watch, FSWatcher } from 'chokidar'
    import parcel, { subscribe } from '@parcel/watcher'
    console.log(chokidar.watch === watch, watch([]) instanceof FSWatcher, parcel.subscribe === subscribe)`
  const typeRoots = [path.join(PROJECT, 'node_modules/@types')]
  const compilerOptions = { module: 'node16', target: 'es2022', strict: true, types: ['node'], typeRoots }
  const config = JSON.stringify({ compilerOptions, files: ['use.mts', 'use.cts'] })
  populate(cwd, { 'use.mts': source, 'use.cts': source, 'tsconfig.json': config })
  const { failed, stdout } = await attempt('npx', ['--no', '--', 'tsc', '--project', cwd], { cwd: PROJECT })
  t.false(failed, stdout)
  for (const file of ['use.mjs', 'use.cjs']) t.is(await succeed(process.execPath, [file], { cwd }), 'true true true\n')
})
