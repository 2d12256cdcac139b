// Writes that a directory's watch does not hear, on Linux.
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { canRun, scratch, sh, until } from '../helpers/basics.mjs'
import { Child, watchedInodes, watchingWolf } from '../helpers/child.mjs'
import { edit } from '../helpers/edit.mjs'
import { after, inNamespace, within, withFuse } from '../helpers/namespaces.mjs'
import { HAS_INOTIFY, record } from '../helpers/recorder.mjs'

const withInotify = HAS_INOTIFY ? test : test.skip
const withPython = HAS_INOTIFY && canRun('command -v python3') ? test : test.skip
const LINES = ['--format', '%e %p']

/** Runs Python, which has the calls that Node lacks. `pause()` there waits for `resume()` here. */
function python(t, cwd, source) {
  const prelude = "import mmap, os, sys\ndef pause(): print('paused', flush=True); sys.stdin.read()"
  const child = new Child(t, ['python3', '-c', `${prelude}\n${source}`], { cwd })
  const resume = async () => {
    child.process.stdin.end()
    t.like(await child.ended(), { status: 0 }, child.stderr)
  }
  return { paused: () => child.prints('paused'), resume }
}

/** A file that is older than the watcher by more than a tick of the clock. */
const withOldFile = (t) => edit(scratch(t, { f: 'old.' })).setTime('f', 1_000_000).dir
const FILL = "m = mmap.mmap(f.fileno(), 0); m[:4] = b'new!'; m.close(); f.close()"

for (const [name, afterwards, expected] of [
  ['closed', '', /^write f$/m],
  ['closed and given a mode', "os.chmod('f', 0o755)", /^write f$/m],
  // Which of these it is depends on when the rename falls between Wolf's checks.
  ['closed and renamed', "os.rename('f', 'g')", /^(write [fg]|create g)$/m],
]) {
  for (const root of afterwards.includes('rename') ? ['.'] : ['.', 'f']) {
    withPython(`a write through mmap is reported once the file is ${name} (watching ${root})`, async (t) => {
      const dir = withOldFile(t)
      const seen = await record(t, dir, {}, path.join(dir, root))
      await python(t, dir, `f = open('f', 'r+b'); ${FILL}; ${afterwards}`).resume()
      t.regex((await seen.settled()).join('\n'), expected)
    })
  }
}

withPython('a write through mmap is reported if the file is renamed before it is closed', async (t) => {
  const dir = withOldFile(t)
  const seen = await record(t, dir)
  const writer = python(
    t,
    dir,
    `f = open('f', 'r+b'); ${FILL.replace('m.close()', "os.rename('f', 'g'); pause(); $&")}`,
  )
  await writer.paused()
  t.deepEqual(await seen.settled(), ['move f>g'])
  await writer.resume()
  t.true((await seen.settled()).includes('write g'))
})

withPython('a new file that is extended and then filled through mmap is reported after the filling', async (t) => {
  const dir = scratch(t)
  const seen = await record(t, dir)
  const linker = python(t, dir, `f = open('f', 'w+b'); f.truncate(1 << 16); pause(); ${FILL}`)
  await linker.paused()
  await seen.settled()
  await linker.resume()
  t.truthy(await seen.sees('write f'))
})

withInotify('a close after a rename is no write, though the mtime is in the future', async (t) => {
  const dir = edit(scratch(t, { f: 'old.' })).setTime('f', 4_000_000_000).dir
  const seen = await record(t, dir)
  fs.renameSync(path.join(dir, 'f'), path.join(dir, 'g'))
  t.deepEqual(await seen.settled(), ['move f>g'])
  fs.closeSync(fs.openSync(path.join(dir, 'g'), 'r+'))
  t.deepEqual(await seen.settled(), [])
})

withInotify('a close is no write of its own', async (t) => {
  const dir = withOldFile(t)
  const seen = await record(t, dir)
  const linesAfter = async (change) => {
    change()
    await seen.watcher.flush()
    return seen.settled()
  }
  const fd = fs.openSync(path.join(dir, 'f'), 'a')
  t.deepEqual(await linesAfter(() => fs.closeSync(fs.openSync(path.join(dir, 'f'), 'r+'))), [])
  t.deepEqual(await linesAfter(() => fs.writeSync(fd, 'x')), ['write f'])
  t.deepEqual(await linesAfter(() => fs.closeSync(fd)), [])
  t.deepEqual(await linesAfter(() => sh(dir, 'touch f; touch f; chmod 600 f')), ['permission f'])
})

for (const [name, open, link] of [
  ['linked into place', "os.open('part', os.O_CREAT | os.O_WRONLY)", "os.link('part', 'tree/f'); os.unlink('part')"],
  [
    'made with O_TMPFILE',
    "os.open('tree', os.O_TMPFILE | os.O_WRONLY)",
    "os.link(str(fd), 'tree/t', src_dir_fd=os.open('/proc/self/fd', 0)); os.rename('tree/t', 'tree/f')",
  ],
]) {
  withPython(`a file that is ${name} and written afterwards is heard, until it is closed`, async (t) => {
    const base = scratch(t, { 'tree/': '' })
    const seen = await record(t, path.join(base, 'tree'))
    const writer = python(t, base, `fd = ${open}; ${link}; pause(); os.write(fd, b'late')`)
    await writer.paused()
    await seen.watcher.flush()
    await seen.settled()
    await writer.resume()
    t.truthy(await seen.sees('write f'))
    await until(() => !watchedInodes(process.pid).includes(fs.statSync(path.join(base, 'tree/f')).ino))
  })
}

withInotify('a farm of hard links takes a bounded number of watches', async (t) => {
  const base = scratch(t, { 'tree/': '', 'store/': '' })
  const names = Array.from({ length: 1500 }, (_, n) => String(n))
  edit(path.join(base, 'store')).create(...names)
  const seen = await record(t, path.join(base, 'tree'))
  for (const name of names) edit(base).hardLink(`store/${name}`, `tree/${name}`)
  await seen.watcher.flush()
  const watched = new Set(watchedInodes(process.pid))
  t.is(names.filter((name) => watched.has(fs.statSync(path.join(base, 'store', name)).ino)).length, 1024)
})

for (const when of ['before the start', 'later']) {
  inNamespace(`a file that is mounted into the tree ${when} is heard by both its names`, async (t) => {
    const base = scratch(t, { 'tree/sub/f': '', source: '' })
    const mount = 'mount --bind source tree/sub/f'
    const child = await watchingWolf(t, base, ['-R', ...LINES, 'tree'], after(when === 'later' ? 'true' : mount))
    const scripts = [...(when === 'later' ? [mount] : []), 'echo x >> tree/sub/f', 'echo x >> source']
    for (const [round, script] of [...scripts, 'umount tree/sub/f'].entries()) {
      const before = child.lines.length
      within(child, base, script)
      t.true(await child.until(() => child.lines.slice(before).includes('write tree/sub/f')), script)
      edit(base).mkdir(`tree/sentinel-${round}`)
      await child.prints(`sentinel-${round}`)
    }
  })
}

withFuse('a file that is mounted into the tree from FUSE is polled', async (t) => {
  const base = scratch(t, { 'fuse/': '', 'backing/f': '1', 'tree/f': '' })
  const mount = 'bindfs --no-allow-other backing fuse; mount --bind fuse/f tree/f'
  const child = await watchingWolf(t, base, [...LINES, 'tree'], after(mount))
  try {
    edit(base).write('backing/f', '2')
    t.truthy(await child.prints('write tree/f'))
  } finally {
    within(child, base, 'umount -l tree/f fuse')
  }
})

for (const root of ['/proc/uptime', '/proc/sys/fs/inotify']) {
  withInotify(`watching ${root} is a warning`, async (t) => {
    const seen = await record(t, root)
    await seen.watcher.flush()
    t.deepEqual(
      seen.warnings.map((warning) => [warning.code, warning.path]),
      [['WOLF_UNSUPPORTED', root]],
    )
  })
}

inNamespace('where changes of mode are not heard, an unreadable directory is polled', async (t) => {
  const dir = edit(scratch(t, { 'locked/f': '' })).chmod('locked', 0).dir
  // In a user namespace with no mapping, not even root can override permissions.
  const child = await watchingWolf(t, dir, ['-R', '--events', 'create', ...LINES], { via: ['unshare', '-U'] })
  edit(dir).chmod('locked', 0o700)
  t.truthy(await child.prints('create ./locked/f'))
})

/** Maps `f`, closes it, and fills it after `pause()`. Python's own mmap would keep a descriptor. */
const MAP_AND_CLOSE = `import ctypes as c, os, sys
libc = c.CDLL(None); libc.mmap.restype = c.c_void_p
libc.mmap.argtypes = [c.c_void_p, c.c_size_t, c.c_int, c.c_int, c.c_int, c.c_long]
fd = os.open(sys.argv[1], os.O_RDWR); at = libc.mmap(None, 4, 3, 1, fd, 0); os.close(fd)
print('paused', flush=True); sys.stdin.read(); c.memmove(at, b'new!', 4)`

inNamespace('on overlayfs, a write through a mapping that has outlived its descriptor is found', async (t) => {
  const base = scratch(t, { 'low/': '', 'up/f': 'old.', 'work/': '', 'tree/': '' })
  edit(base).setTime('up/f', 1_000_000)
  const mount = 'mount -t overlay o -o userxattr,lowerdir=low,upperdir=up,workdir=work tree'
  const child = await watchingWolf(t, base, ['--events', 'write,close-write', ...LINES, 'tree'], after(mount))
  const writer = new Child(t, ['python3', '-c', MAP_AND_CLOSE, `/proc/${child.pid}/cwd/tree/f`])
  await writer.prints('paused')
  await child.prints('close-write tree/f')
  const before = child.lines.length
  writer.process.stdin.end()
  t.true(await child.until(() => child.lines.slice(before).includes('write tree/f')))
})
