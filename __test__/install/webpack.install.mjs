// The real webpack, with `wolf/webpack`.
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { PACKAGE_NAME } from '../../scripts/release/platforms.mjs'
import { populate } from '../helpers/basics.mjs'
import { Child } from '../helpers/child.mjs'
import { edit } from '../helpers/edit.mjs'
import { installWithNpm, useHome } from './support/tools-project.mjs'

useHome(test, ({ dir, wolf }) => installWithNpm(dir, { [PACKAGE_NAME]: wolf, webpack: '5.114.2' }))

/** Prints the changed files and the words in the bundle after each build, and closes at the end of its input. */
const WATCH = `const [fs, path, webpack, WolfPlugin] = ['fs', 'path', 'webpack', '${PACKAGE_NAME}/webpack'].map(require)
  const compiler = webpack({ mode: 'development', entry: './src/index.js', plugins: [new WolfPlugin()] })
  compiler.hooks.afterCompile.tap('test', () => {
    if (fs.existsSync('during')) fs.renameSync('during', 'src/a.js')
  })
  const watching = compiler.watch({ aggregateTimeout: 10, ignored: '**/ignored' }, (error) => {
    const changed = [...(compiler.modifiedFiles ?? [])].map((file) => path.relative('.', file))
    console.log(error ?? '', changed.join(), fs.readFileSync('dist/main.js', 'utf8').match(/is-\\w+/g).join())
  })
  process.stdin.resume().on('end', () => watching.close(() => {}))`

test('webpack builds again for each kind of dependency, and exits when it is closed', async (t) => {
  const base = fs.mkdtempSync(path.join(t.context.dir, 'work-'))
  const cwd = path.join(base, 'app')
  const index = `require('./a.js'); require('linked'); require('./ignored/b.js'); require.context('./pages', true)
    try { require('./later/c.js') } catch {}`
  populate(base, {
    'app/watch.cjs': WATCH,
    'app/src/index.js': index,
    'app/src/a.js': '"is-a"',
    'app/src/ignored/b.js': '"is-b"',
    'app/src/pages/p.js': '"is-p"',
    'app/node_modules/': '',
    'package/index.js': '"is-linked"',
    'app/during': '"is-first"',
  })
  const tree = edit(cwd).link('../../package', 'node_modules/linked')
  const child = new Child(t, [process.execPath, '--require', '../../tell-watches.cjs', 'watch.cjs'], { cwd })
  const steps = {
    first: () => {},
    written: () => tree.write('src/a.js', '"is-written"'),
    saved: () => tree.write('tmp', '"is-saved"').move('tmp', 'src/a.js'),
    package: () => tree.write('../package/index.js', '"is-package"'),
    missing: () => tree.mkdir('src/later').write('src/later/c.js', '"is-missing"'),
    context: () => tree.mkdir('src/pages/deep').write('src/pages/deep/q.js', '"is-context"'),
    during: () => tree.write('during', '"is-during"').append('src/pages/p.js'),
    last: () => tree.write('src/ignored/b.js', '"is-ignored"').write('src/a.js', '"is-last"'),
  }
  for (const [word, change] of Object.entries(steps)) {
    change()
    await child.prints(`is-${word}`)
  }
  tree.remove('src/pages/deep')
  await child.until(() => !child.lines.at(-1).includes('is-context'))
  child.process.stdin.end()
  t.like(await child.ended(), { status: 0 })
  t.notRegex(child.stdout, /ignored\/b\.js/)
  t.is(child.stderr, '')
})
