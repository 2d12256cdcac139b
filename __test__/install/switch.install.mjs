// `wolf-overrides`, as the docs give it, with each package manager.
import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import test from 'ava'
import { PACKAGE_NAME } from '../../scripts/release/platforms.mjs'
import { populate } from '../helpers/basics.mjs'
import { edit } from '../helpers/edit.mjs'
import { startTree, succeed } from './support/commands.mjs'
import { installWithNpm, useHome } from './support/tools-project.mjs'

useHome(test, ({ dir }) =>
  installWithNpm(path.join(dir, 'managers'), {
    npm10: 'npm:npm@10.9.2',
    pnpm: '12.30.1',
    pnpm9: 'npm:pnpm@9.15.9',
    yarn: '1.22.22',
    yarn4: 'npm:@yarnpkg/cli-dist@4.19.0',
  }),
)

const MANAGERS = {
  npm: {},
  'npm 10': { home: 'npm10', bin: 'npm' },
  pnpm: {
    home: 'pnpm',
    bin: 'pnpm',
    files: { 'pnpm-workspace.yaml': '# Ours.\noverrides:\n    ms: 2.1.3\nstrictDepBuilds: false\n' },
  },
  'pnpm 9': { home: 'pnpm9', bin: 'pnpm' },
  'Yarn 1': { home: 'yarn', bin: 'yarn' },
  'Yarn 4': { home: 'yarn4', bin: 'yarn', files: { '.yarnrc.yml': 'nodeLinker: node-modules\n' } },
}

for (const [title, { home, bin = 'npm', files }] of Object.entries(MANAGERS)) {
  test.serial(`with ${title}, each tool gets the API of the version that it asked for`, async (t) => {
    const cwd = path.join(t.context.dir, title.replace(' ', ''))
    const devDependencies = { [PACKAGE_NAME]: t.context.wolf, chokidar: '^6.0.1', nodemon: '3.1.14', sass: '2.1.0' }
    populate(cwd, { 'package.json': JSON.stringify({ private: true, devDependencies }), ...files })
    const registry = (await succeed('npm', ['config', 'get', 'registry'])).trim()
    const env = {
      CI: '',
      // Inherited from the npm that runs these tests, it would name the wrong version.
      npm_config_user_agent: undefined,
      YARN_ENABLE_IMMUTABLE_INSTALLS: 'false',
      ...(home === 'yarn4'
        ? { YARN_NPM_REGISTRY_SERVER: registry, YARN_UNSAFE_HTTP_WHITELIST: new URL(registry).hostname }
        : { YARN_REGISTRY: registry }),
    }
    const packageDir = home && path.join(t.context.dir, 'managers/node_modules', home)
    const program = home
      ? path.join(packageDir, JSON.parse(fs.readFileSync(`${packageDir}/package.json`)).bin[bin])
      : bin
    const run = (...args) => succeed(program, args, { cwd, env })
    await run('install')
    for (const _ of ['first', 'again'])
      await (bin === 'yarn' ? run('run', 'wolf-overrides') : run('exec', 'wolf-overrides'))
    await run('install')
    if (bin === 'npm') await run('ci')
    const given = (tool, name) => createRequire(fs.realpathSync(path.join(cwd, tool, 'package.json')))(name)
    const ours = (entry) => given('.', `${PACKAGE_NAME}/${entry}`)
    t.is(given('.', 'chokidar').watch, ours('chokidar6').watch)
    t.is(given('node_modules/nodemon', 'chokidar').watch, ours('chokidar3').watch)
    t.is(given('node_modules/sass', 'chokidar').watch, ours('chokidar').watch)
    t.is(given('node_modules/sass', '@parcel/watcher').subscribe, ours('parcel').subscribe)
  })
}

test.serial('Eleventy builds again for a file that its configuration imports', async (t) => {
  const cwd = path.join(t.context.dir, 'eleventy')
  await installWithNpm(cwd, { [PACKAGE_NAME]: t.context.wolf, '@11ty/eleventy': '3.1.8' })
  await succeed('npx', ['--no', 'wolf-overrides'], { cwd })
  await succeed('npm', ['install', '--ignore-scripts'], { cwd })
  const config = "import word from './helper.mjs'\nexport default (config) => config.addGlobalData('word', word)"
  populate(cwd, { 'eleventy.config.mjs': config, 'helper.mjs': "export default 'first'", 'index.md': 'is {{ word }}' })
  const [child, end] = startTree(
    t,
    [process.execPath, '--require', './tell-watches.cjs', 'node_modules/@11ty/eleventy/cmd.cjs', '--watch'],
    { cwd },
  )
  t.teardown(end)
  await child.prints('Watching')
  // It says so before its watcher is ready.
  const shows = () =>
    child.until(() => fs.readFileSync(`${cwd}/_site/index.html`, 'utf8').includes('is second'), 2000).catch(() => false)
  await child.until(() => edit(cwd).write('helper.mjs', "export default 'second'") && shows())
  t.notRegex(child.stderr, /calls fs\./)
})
