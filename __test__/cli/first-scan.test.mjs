// The first scan is made long by sparse files, all of which --if-changed reads before watching begins.
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { canRun, scratch, sh, until } from '../helpers/basics.mjs'
import { threadNames, watchedInodes, wolf } from '../helpers/child.mjs'

const withFuse = canRun('command -v bindfs; unshare -Urm test -w /dev/fuse') ? test : test.skip

const ENDINGS = [
  ['SIGINT', (child) => child.process.kill('SIGINT'), { status: 0 }],
  ['SIGTERM', (child) => child.process.kill('SIGTERM'), { signal: 'SIGTERM' }],
  ['SIGHUP', (child) => child.process.kill('SIGHUP'), { signal: 'SIGHUP' }],
  ['a closed stdin', (child) => child.process.stdin.end(), { status: 0 }],
]

test('signals and a closed stdin end the first scan, and no state is saved', async (t) => {
  const base = scratch(t, { 'tree/': '' })
  const tree = path.join(base, 'tree')
  sh(tree, 'seq 20000 | xargs truncate -s 1000K')
  for (const [name, end, result] of ENDINGS) {
    const child = wolf(t, base, ['--if-changed', '--verbose', '--stdin-quit', '--state', 'state', 'tree'])
    await child.until(() => watchedInodes(child.pid).includes(fs.statSync(tree).ino))
    end(child)
    t.like(await child.ended(), result, name)
    t.is(child.stderr, '', name)
    t.false(fs.existsSync(path.join(base, 'state')), name)
  }
})

withFuse('a signal ends a first scan that hangs on a disk', async (t) => {
  const base = scratch(t, { 'backing/': '', 'tree/': '' })
  const hang = `bindfs -f --no-allow-other backing tree >/dev/null 2>&1 & echo $! > pid
    until mountpoint -q tree; do sleep 0.01; done; kill -STOP $!; exec "$@"`
  const child = wolf(t, base, ['-R', '--verbose', 'tree'], { via: ['unshare', '-Urm', 'sh', '-ec', hang, '-'] })
  try {
    await until(() => threadNames(child.pid).some((name) => name.startsWith('wolf')))
    t.like(await child.stop('SIGINT'), { status: 0 })
    t.is(child.stderr, '')
  } finally {
    sh(base, 'kill -KILL "$(cat pid)"')
  }
})
