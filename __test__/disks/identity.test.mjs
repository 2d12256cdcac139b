// File systems whose inode numbers and birth times cannot be believed.
import { scratch } from '../helpers/basics.mjs'
import { script } from '../helpers/child.mjs'
import { after, inNamespace, withFuse } from '../helpers/namespaces.mjs'

/** `during(options, commands)` prints the events that the commands cause in the tree. With `between`, no watcher runs. */
const PRELUDE = `
import { execSync } from 'node:child_process'
import { watch } from 'wolf'
process.chdir(process.argv[1])
async function during(options, commands, between) {
  const lines = new Set()
  const start = () => watch('tree', options, (event) => void lines.add(event.type + ' ' + event.path.slice(5)))
  let watcher = start()
  await watcher.ready
  if (between) await watcher.close()
  for (const command of commands) {
    execSync(command)
    if (!between) await watcher.flush()
  }
  if (between) watcher = start()
  await watcher.flush()
  await watcher.close()
  console.log(JSON.stringify([...lines].toSorted()))
}`

async function linesOf(t, dir, mount, source, cleanUp = 'true') {
  const setup = `(cd ${dir}; ${mount})`
  const child = script(t, `${PRELUDE}\ntry { ${source} } finally { execSync('${cleanUp}') }`, [dir], after(setup))
  t.like(await child.ended(), { status: 0 }, child.stderr)
  return JSON.parse(child.stdout)
}

const LAYERS = { 'low/src/a': '1', 'low/src/b': '1', 'low/src/deep/c': '1', 'up/': '', 'work/': '', 'tree/': '' }
// The pause puts the lower layer's birth times a tick of the clock behind those of any copy.
const OVERLAY = 'sleep 0.03; mount -t overlay o -o userxattr,lowerdir=low,upperdir=up,workdir=work tree'

for (const [name, options, between] of [
  ['inotify', { backend: 'inotify' }],
  ['polling', { backend: 'poll' }],
  ['a state file', { state: 'state' }, true],
]) {
  inNamespace(`on overlayfs, a copy-up is only the change that caused it (${name})`, async (t) => {
    const commands = ['echo 2 >> tree/src/a', 'chmod 700 tree/src', 'chmod 600 tree/src/deep/c']
    const source = `await during(${JSON.stringify(options)}, ${JSON.stringify(commands)}, ${between})`
    const lines = await linesOf(t, scratch(t, LAYERS), OVERLAY, source)
    t.deepEqual(lines, ['permission src', 'permission src/deep/c', 'write src/a'])
  })
}

inNamespace('a state file outlasts a new layout of the same layers', async (t) => {
  // As when a container is made again from its image: the same files, under other numbers.
  const again = `umount tree; cp -a low low2; ${OVERLAY.replace('=low', '=low2')}; rm tree/src/b`
  const source = `await during({ state: 'state', events: ['create', 'delete', 'move'] }, ['${again}'], true)`
  t.deepEqual(await linesOf(t, scratch(t, LAYERS), OVERLAY, source), ['delete src/b'])
})

// Each tmpfs numbers its inodes from 1, and bindfs passes the numbers on under one device.
const TWO_DISKS = { 'disks/a/inner/': '', 'disks/b/': '', 'tree/': '' }
const SHARED = `for d in a b; do mount -t tmpfs t disks/$d; done; mkdir disks/a/inner; mount -t tmpfs t disks/a/inner
  bindfs --no-allow-other disks tree`

for (const backend of ['auto', 'inotify', 'notify']) {
  withFuse(`directories that share a number are told apart, and are no loop (${backend})`, async (t) => {
    const commands = ['touch tree/a/x tree/b/y tree/a/inner/z']
    const options = { backend, followSymlinks: true, events: ['create', 'delete'] }
    const source = `await during(${JSON.stringify(options)}, ${JSON.stringify(commands)})`
    const lines = await linesOf(t, scratch(t, TWO_DISKS), SHARED, source, 'umount -l tree')
    t.deepEqual(lines, ['create a/inner/z', 'create a/x', 'create b/y'])
  })
}
