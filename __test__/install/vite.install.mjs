// The real Vite, with `wolf/vite`, and a page in headless Chromium.
import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import test from 'ava'
import { PACKAGE_NAME } from '../../scripts/release/platforms.mjs'
import { PROJECT, canRun, populate, sh, until } from '../helpers/basics.mjs'
import { Child } from '../helpers/child.mjs'
import { edit } from '../helpers/edit.mjs'
import { attempt } from './support/commands.mjs'
import { installWithNpm, useHome } from './support/tools-project.mjs'

const withChromium = canRun('command -v chromium bindfs; unshare -Urm test -w /dev/fuse')
  ? test.serial
  : test.serial.skip

useHome(test, ({ dir, wolf }) =>
  installWithNpm(dir, { [PACKAGE_NAME]: wolf, 'playwright-core': '1.66.1', vite: '8.4.5', webpack: '5.114.2' }),
)

/** Prints the server's address and its watcher's events, and closes at the end of its input. */
const SERVE = `import { createServer } from 'vite'
  const server = await (await createServer()).listen()
  console.log('at', server.resolvedUrls.local[0])
  process.stdin.resume().on('end', () => server.close())`

const configOf = (plugins, word) => `import path from 'node:path'
  import wolf from '${PACKAGE_NAME}/vite'
  const tell = { name: 'tell', configureServer({ watcher }) {
    watcher.add(path.resolve('../extra.txt')).on('change', (file) => console.log('changed', path.basename(file)))
  } }
  export default {
    plugins: [tell, ${plugins}], define: { WORD: '"${word}"' },
    server: { port: 24173, fs: { allow: ['..'] }, watch: { ignored: ['**/*.skip'] } },
  }`

const FILES = {
  'back/app/index.html': '<body><script type="module" src="/main.js"></script>',
  'back/app/main.js': `import own from './own.js'; import outside from '../outside.js'
    document.title = [own, outside, WORD, import.meta.env.VITE_WORD].join(' ')`,
  'back/app/own.js': 'export default "first"',
  'back/app/a.skip': '',
  'back/app/serve.mjs': SERVE,
  'back/outside.js': 'export default "first"',
  'back/extra.txt': '',
  'mount/': '',
}

/** With `isMounted`, Vite sees the files through FUSE, while the test changes them behind the mount. */
async function serve(t, plugins, isMounted) {
  const base = fs.mkdtempSync(path.join(t.context.dir, 'work-'))
  populate(base, { ...FILES, 'back/app/vite.config.mjs': configOf(plugins, 'first') })
  const mount = `bindfs --no-allow-other -o attr_timeout=0 back mount; trap 'cd /; umount -l ${base}/mount' EXIT; cd mount/app; "$@"`
  const via = isMounted ? ['unshare', '-Urm', 'sh', '-ec', mount, '-'] : ['sh', '-ec', 'cd back/app; exec "$@"', '-']
  const child = new Child(t, [...via, process.execPath, '--require', '../../../tell-watches.cjs', 'serve.mjs'], {
    cwd: base,
  })
  t.teardown(() => child.process.stdin.end() && child.ended())
  const [, url] = await child.prints(/at (http\S+)/)
  const { chromium } = createRequire(`${t.context.dir}/`)('playwright-core')
  const browser = await chromium.launch({ executablePath: sh('/', 'command -v chromium').trim() })
  t.teardown(() => browser.close())
  const page = await browser.newPage()
  const isConnected = page.waitForEvent('console', (message) => message.text().includes('connected'))
  await Promise.all([page.goto(url), isConnected])
  const shows = (word) =>
    until(
      async () => (await page.title().catch(() => '')).includes(word),
      () => `${word}\n${child.stdout}${child.stderr}`,
    )
  await shows('first')
  return { child, shows, base, app: edit(path.join(base, 'back/app')) }
}

for (const [place, isMounted] of [
  ['on a local disk', false],
  ['behind a FUSE mount', true],
]) {
  withChromium(`a page is updated after each kind of save ${place}`, async (t) => {
    const { child, shows, app } = await serve(t, 'wolf()', isMounted)
    app.append('a.skip').append('../extra.txt')
    await child.prints('changed extra.txt')
    const steps = {
      own: () => app.write('own.js', 'export default "own"'),
      outside: () => app.write('../outside.js', 'export default "outside"'),
      env: () => app.write('.env', 'VITE_WORD=env'),
      config: () => app.write('vite.config.mjs', configOf('wolf()', 'config')),
    }
    for (const [word, change] of Object.entries(steps)) {
      change()
      await shows(word)
    }
    child.process.stdin.end()
    t.like(await child.ended(), { status: 0 })
    t.notRegex(child.stdout + child.stderr, /calls fs\.|a\.skip/)
  })
}

withChromium('Vite alone misses a save behind the mount', async (t) => {
  const { child, base, app } = await serve(t, '', true)
  app.write('own.js', 'export default "own"')
  // A later save through the mount shows that Vite has had its chance.
  await child.until(
    () =>
      edit(`/proc/${child.pid}/root${base}/mount`).append('extra.txt') &&
      child.until(() => child.stdout.includes('changed extra.txt'), 500).catch(() => false),
  )
  t.notRegex(child.stdout, /own\.js/)
})

test.serial("the plugins fit the tools' own types", async (t) => {
  const source = `import wolf from '${PACKAGE_NAME}/vite'
    import WolfPlugin from '${PACKAGE_NAME}/webpack'
    export const vite: import('vite').UserConfig = { plugins: [wolf()] }
    export const webpack: import('webpack').Configuration = { plugins: [new WolfPlugin()] }`
  const compilerOptions = { module: 'nodenext', strict: true, noEmit: true, skipLibCheck: true, types: [] }
  populate(t.context.dir, {
    'use.mts': source,
    'tsconfig.json': JSON.stringify({ compilerOptions, files: ['use.mts'] }),
  })
  const { failed, stdout } = await attempt('npx', ['--no', '--', 'tsc', '--project', t.context.dir], { cwd: PROJECT })
  t.false(failed, stdout)
})
