// Roots that a plain lookup of their path would get wrong, on Linux.
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { canRun, scratch, sh } from '../helpers/basics.mjs'
import { Child, script } from '../helpers/child.mjs'
import { edit } from '../helpers/edit.mjs'
import { inNamespace } from '../helpers/namespaces.mjs'
import { record } from '../helpers/recorder.mjs'

const asRoot = canRun('setpriv --reuid 65534 true') ? test : test.skip

test('a root may be longer than PATH_MAX', async (t) => {
  const [dir, name] = [scratch(t), 'd'.repeat(250)]
  const descend = (step) => `for n in $(seq 20); do ${step} cd -P ${name}; done`
  sh(dir, descend(`mkdir ${name};`))
  const seen = await record(t, path.join(dir, ...Array(20).fill(name)))
  sh(dir, `${descend('')}; : >new`)
  t.truthy(await seen.sees('create new'))
})

test('a relative root starts from the working directory under its present name', async (t) => {
  const base = scratch(t, { 'old/f': '' })
  const source = `import fs from 'node:fs'
    import { watch } from 'wolf'
    process.chdir(process.argv[1] + '/old')
    fs.renameSync(process.cwd(), '../new')
    const watcher = watch('.')
    console.log((await watcher.list()).map((entry) => entry.path).join())
    await watcher.close()`
  const child = script(t, source, [base])
  await child.ended()
  t.is(child.stdout + child.stderr, 'f\n')
})

inNamespace("a root behind /proc/PID/root is that process's directory", async (t) => {
  const dir = scratch(t)
  const other = new Child(t, ['unshare', '-Urm', 'sh', '-ec', `mount -t tmpfs t ${dir}; echo up; exec cat`])
  await other.prints('up')
  const root = `/proc/${other.pid}/root${dir}`
  const seen = await record(t, root)
  edit(dir).create('ours')
  edit(root).create('theirs')
  t.deepEqual(await seen.settled(), ['create theirs'])
})

asRoot('a root that only the effective user can read is watched', async (t) => {
  const dir = scratch(t, { f: '' })
  const source = `import { watch } from 'wolf'
    const watcher = watch([])
    await watcher.add(process.argv[1])
    console.log((await watcher.list()).length)
    await watcher.close()`
  const child = script(t, source, [dir], { via: ['setpriv', '--ruid', '65534'] })
  await child.ended()
  t.is(child.stdout + child.stderr, '1\n')
  t.is(fs.statSync(dir).mode & 0o077, 0)
})
