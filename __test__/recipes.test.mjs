// Carries out the six recipes of docs/recipes.md, with the commands as they stand on that page.
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { PROJECT, scratch, sh, until } from './helpers/basics.mjs'
import { Child } from './helpers/child.mjs'
import { withFuse } from './helpers/namespaces.mjs'

const PAGE = fs.readFileSync(path.join(PROJECT, 'docs/recipes.md'), 'utf8')
const COMMANDS = Object.entries(JSON.parse(fs.readFileSync(path.join(PROJECT, 'package.json'), 'utf8')).bin)
const server = (settings) => `console.log('serving', require('${settings}').version); setInterval(() => {}, 1000)`
const PROJECT_FILES = { 'server.js': server('./settings.json'), 'settings.json': '{ "version": 1 }' }

/** The first block of code in this language under the heading. */
function codeOf(heading, language = 'sh') {
  const section = PAGE.split(`\n## ${heading}\n`)[1]
  return section.split(`\`\`\`${language}\n`)[1].split('```')[0]
}

/** Starts a script in its own process group, with Wolf's commands on its PATH. */
function start(t, cwd, script) {
  const bin = scratch(t)
  for (const [name, file] of COMMANDS) fs.symlinkSync(path.join(PROJECT, file), path.join(bin, name))
  const env = { PATH: `${bin}:${process.env.PATH}`, XDG_RUNTIME_DIR: scratch(t) }
  const child = new Child(t, ['sh', '-ec', script], { cwd, detached: true, env })
  t.teardown(async () => {
    sh('/', `kill -TERM -${child.pid} || true`)
    await child.ended()
  })
  return child
}

async function restartsFor(t, child, settings) {
  await child.prints('serving 1')
  fs.writeFileSync(settings, '{ "version": 2 }')
  await t.notThrowsAsync(child.prints('serving 2'))
}

test('restart a server', async (t) => {
  const dir = scratch(t, PROJECT_FILES)
  await restartsFor(t, start(t, dir, codeOf('Restart a server')), `${dir}/settings.json`)
})

test('run a command for each changed file', async (t) => {
  const dir = scratch(t, { 'src/gone.c': '' })
  const child = start(t, dir, `export WOLF_LOG=debug; ${codeOf('Run a command for each changed file')}`)
  await child.says(/: ready$/m)
  sh(dir, `cd src; rm gone.c; mkdir d; : > d/.a.c.swp; seq 2 > d/a.c; seq 3 > 'b c.h'`)
  await child.until(() => child.lines.length === 2)
  t.deepEqual(child.lines.toSorted(), ['2 src/d/a.c', '3 src/b c.h'])
})

test('watch the packages of a monorepo', async (t) => {
  const dir = scratch(t, {
    '.gitignore': 'node_modules\n',
    'node_modules/': '',
    'packages/api/server.js': server('shared/settings.json'),
    'packages/shared/settings.json': '{ "version": 1 }',
  })
  fs.symlinkSync('../packages/shared', `${dir}/node_modules/shared`)
  const child = start(t, dir, codeOf('Watch the packages of a monorepo'))
  await restartsFor(t, child, `${dir}/packages/shared/settings.json`)
})

withFuse('run in a container', async (t) => {
  const [host, app] = [scratch(t, PROJECT_FILES), scratch(t)]
  const command = JSON.parse(/^CMD (.*)/m.exec(codeOf('Run in a container', 'dockerfile'))[1]).join(' ')
  const inside = `bindfs --no-allow-other ${host} ${app}; cd ${app}; exec ${command}`
  const child = start(t, host, `unshare -Urmpf --mount-proc sh -ec '${inside}'`)
  await restartsFor(t, child, `${host}/settings.json`)
})

test('add a script to package.json', async (t) => {
  const dir = scratch(t, { ...PROJECT_FILES, 'package.json': codeOf('Add a script to package.json', 'json') })
  await restartsFor(t, start(t, dir, 'npm run dev'), `${dir}/settings.json`)
})

test('process a drop folder', async (t) => {
  const base = scratch(t, { 'R&D files/inbox/early': 'one', 'R&D files/inbox/late.part': 'two' })
  const dir = path.join(base, 'R&D files')
  const child = start(t, dir, codeOf('Process a drop folder'))
  await child.says('exited with status 0')
  sh(dir, 'mv inbox/late.part inbox/late')
  await until(() => child.stderr.match(/exited with status 0/g).length === 2)
  t.is(sh(dir, 'ls done; zcat done/*'), 'early.gz\nlate.gz\nonetwo')
  t.notRegex(child.stderr, /warning/)
})
