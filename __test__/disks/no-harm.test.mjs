// Watching changes nothing for the program that loaded Wolf, and no input ends that program.
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { canRun, scratch } from '../helpers/basics.mjs'
import { Child, script } from '../helpers/child.mjs'
import { git } from '../helpers/system.mjs'

const withPython = canRun('command -v python3') ? test : test.skip

async function outputOf(t, child) {
  t.like(await child.ended(), { status: 0 }, child.stderr)
  return child.stdout.trim()
}

/** Takes a record lock, which `exec` keeps, and becomes the rest of its arguments. */
const LOCK_AND_EXEC = `import fcntl, os, sys
fd = os.open(sys.argv[1], os.O_RDWR); os.set_inheritable(fd, True); fcntl.lockf(fd, fcntl.LOCK_EX)
os.execv(sys.argv[2], sys.argv[2:])`

for (const options of [{ ifChanged: true }, { backend: 'poll' }, { events: ['complete'], initial: true, settle: 1 }]) {
  withPython(`the process keeps its record locks with ${JSON.stringify(options)}`, async (t) => {
    const dir = scratch(t, { db: 'data' })
    const source = `import fs from 'node:fs'
      import { watch } from 'wolf'
      fs.utimesSync(process.argv[1] + '/db', new Date(), new Date())
      const watcher = watch(process.argv[1], ${JSON.stringify(options)}, () => watcher.close())
      await watcher.ready
      fs.writeFileSync(process.argv[1] + '/other', '')
      process.on('exit', () => console.log(fs.readFileSync('/proc/locks', 'utf8').includes(' ' + process.pid + ' ')))`
    const child = script(t, source, [dir], { via: ['python3', '-c', LOCK_AND_EXEC, path.join(dir, 'db')] })
    t.is(await outputOf(t, child), 'true')
  })
}

test("git's variables are those of the moment when watch() is called", async (t) => {
  const base = scratch(t, { 'tree/a.log': '', 'tree/b': '', 'config/git/ignore': '*.log\n' })
  git(path.join(base, 'tree'), 'init -q')
  const source = `import { watch } from 'wolf'
    const watcher = watch(process.argv[1], { gitignore: true })
    process.env.XDG_CONFIG_HOME = '/nowhere'
    for (let n = 0; n < 2000; n++) process.env['FILLER_' + n] = 'x'
    console.log((await watcher.list()).map((entry) => entry.path.split('/').at(-1)).join())
    await watcher.close()`
  const env = { HOME: base, XDG_CONFIG_HOME: path.join(base, 'config') }
  t.is(await outputOf(t, script(t, source, [path.join(base, 'tree')], { env })), 'b')
})

test("a deeply nested cache tree in git's index is skipped", async (t) => {
  const dir = scratch(t, { '.gitignore': '*.log\n', 'a.log': '' })
  git(dir, 'init -q')
  const tree = Buffer.from(`\0-1 1\n${'a\0-1 1\n'.repeat(100_000)}a\0-1 0\n`)
  const length = Buffer.alloc(4)
  length.writeUInt32BE(tree.length)
  const body = Buffer.concat([Buffer.from('DIRC\0\0\0\x02\0\0\0\0TREE'), length, tree])
  fs.writeFileSync(path.join(dir, '.git/index'), Buffer.concat([body, createHash('sha1').update(body).digest()]))
  const source = `import { watch } from 'wolf'
    const watcher = watch(process.argv[1], { gitignore: true, onWarning: (it) => console.log(it.code) })
    console.log((await watcher.list()).length)
    await watcher.close()`
  t.is(await outputOf(t, script(t, source, [dir])), '1')
})

test('a list that never ends is refused', async (t) => {
  const child = new Child(t, [process.execPath, 'dist/wolfrun.js', '-F', '/dev/zero', 'true'])
  t.like(await child.ended(), { status: 1 })
  t.regex(child.stderr, /larger than 256 MiB/)
})
