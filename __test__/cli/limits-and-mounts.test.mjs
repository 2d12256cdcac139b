// Overflow, exhausted limits, mounts and permissions.
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { PROJECT, populate, scratch, sh } from '../helpers/basics.mjs'
import { suspend, Child, watchingWolf, wolf } from '../helpers/child.mjs'
import { after, inNamespace, within, withFuse } from '../helpers/namespaces.mjs'
import { Replica, replay } from '../helpers/replica.mjs'

const eventsOf = (child) => child.lines.map((line) => JSON.parse(line))
const printed = (child, type, name) => child.prints(`"type":"${type}","path":"${name}"`)

function touchMany(dir, count) {
  for (let n = 0; n < count; n++) fs.closeSync(fs.openSync(path.join(dir, String(n)), 'w'))
}

async function sentinel(child, dir) {
  for (const name of ['sentinel-1', 'sentinel-2']) {
    fs.mkdirSync(path.join(dir, name))
    await child.prints(name)
  }
}

for (const backend of ['inotify', 'notify']) {
  test(`an overflow of the kernel's queue is recovered from (${backend})`, async (t) => {
    const dir = scratch(t, { 'many/': '', edited: '1', deleted: '', untouched: '', 'old/f': '' })
    const replica = new Replica(dir)
    const child = await watchingWolf(t, dir, ['-R', '--json', '--backend', backend, dir])
    await suspend(child.pid)
    const count = Number(fs.readFileSync('/proc/sys/fs/inotify/max_queued_events')) + 14_000
    touchMany(path.join(dir, 'many'), count)
    sh(dir, 'printf 2 > edited; rm deleted; mv old new')
    child.process.kill('SIGCONT')
    await printed(child, 'delete', `${dir}/deleted`)
    await sentinel(child, dir)

    const events = eventsOf(child)
    t.deepEqual(replay(replica, events), [])
    const others = events.filter((event) => event.type !== 'create')
    const summary = others.map(({ type, path: full, recovered }) => `${type} ${path.basename(full)} ${recovered}`)
    t.deepEqual(summary.toSorted(), ['delete deleted true', 'move new true', 'write edited true'])
    t.regex(child.stderr, /warning: The kernel's event queue overflowed.*max_queued_events/)
  })
}

for (const [name, limit, setting] of [
  ['watches run out', 'echo 12 > /proc/sys/user/max_inotify_watches', 'max_user_watches'],
  ['no watch is to be had', 'echo 0 > /proc/sys/user/max_inotify_watches', 'max_user_watches'],
  ['no instance is to be had', 'echo 0 > /proc/sys/user/max_inotify_instances', 'max_user_instances'],
]) {
  for (const when of ['at the start', 'later']) {
    inNamespace(`when ${name} ${when}, the rest is polled`, async (t) => {
      const dirs = Array.from({ length: 30 }, (_, n) => `d${n}/`)
      const make = () => populate(dir, Object.fromEntries(dirs.map((it) => [it, ''])))
      const dir = scratch(t)
      if (when === 'at the start') make()
      const replica = new Replica(dir)
      const child = await watchingWolf(t, dir, ['-R', '--json', '--backend', 'auto', '--poll', '20', dir], after(limit))
      make()
      await sentinel(child, dir)
      populate(dir, Object.fromEntries(dirs.map((it) => [`${it}f`, ''])))
      await Promise.all(dirs.map((it) => printed(child, 'create', `${dir}/${it}f`)))
      t.deepEqual(replay(replica, eventsOf(child)), [])
      t.is(child.stderr.match(/warning/g).length, 1)
      t.true(child.stderr.includes(setting), child.stderr)
      if (limit.includes('12') && when === 'at the start')
        t.regex(child.stderr, /31 directories with inotify \(2\d polled/)
    })
  }
}

inNamespace('a watched file is polled when no watch is to be had', async (t) => {
  const dir = scratch(t, { f: '' })
  const child = await watchingWolf(t, dir, ['--json', '-f', 'f'], after('echo 0 > /proc/sys/user/max_inotify_watches'))
  t.regex(child.stderr, /max_user_watches[^]*cannot see read events/)
  sh(dir, 'echo x >> f')
  await printed(child, 'write', 'f')
})

inNamespace('a write in a polled directory is not lost when that gets a watch', async (t) => {
  const dir = scratch(t)
  const args = ['-R', '--json', '-x', 'anything', '--backend', 'auto', '--poll', '1000000']
  const limited = await watchingWolf(t, dir, args, after('echo 20 > /proc/sys/user/max_inotify_watches'))
  sh(dir, 'seq 20 | xargs mkdir')
  await limited.says('max_user_watches')
  sh(scratch(t, { 'polled/f': '' }), `mv polled ${dir}`)
  await printed(limited, 'create', 'polled/f')
  // With a filter, a directory that moves is listed again, and by then there are watches to spare.
  sh(dir, 'echo x >> polled/f; seq 20 | xargs rmdir')
  await printed(limited, 'delete', '20')
  sh(dir, 'mv polled moved')
  t.truthy(await printed(limited, 'write', 'moved/f'))
})

for (const root of ['.', 'disk', 'disk/inner']) {
  inNamespace(`mounting and unmounting are seen when watching ${root}`, async (t) => {
    const dir = scratch(t, { 'disk/': '' })
    const mount = 'mount -t tmpfs none disk; mkdir disk/inner; : > disk/inner/f'
    const child = await watchingWolf(t, dir, ['-R', '--json', root], after(mount))
    within(child, dir, 'umount -l disk')
    await printed(child, 'delete', 'disk/inner/f')
    within(child, dir, mount)
    await printed(child, 'create', 'disk/inner/f')
    within(child, dir, 'echo x >> disk/inner/f')
    t.truthy(await printed(child, 'write', 'disk/inner/f'))
  })
}

withFuse('a FUSE mount in the tree is polled, and the rest is not', async (t) => {
  const base = scratch(t, { 'tree/fuse/': '', 'tree/local/': '', 'backing/sub/old': '1' })
  const mount = 'bindfs --no-allow-other ../backing fuse'
  const child = await watchingWolf(t, path.join(base, 'tree'), ['-R', '--json'], after(mount))
  try {
    t.regex(child.stderr, /4 directories with inotify \(2 polled\)/)
    sh(base, 'printf 2 > backing/sub/old; : > backing/sub/new; : > tree/local/f')
    await printed(child, 'write', 'fuse/sub/old')
    await printed(child, 'create', 'fuse/sub/new')
    const foundBy = (name) => eventsOf(child).find((event) => event.path === name).recovered
    t.deepEqual([foundBy('fuse/sub/new'), foundBy('local/f')], [true, undefined])
  } finally {
    // This ends the FUSE daemon.
    within(child, base, 'umount -l tree/fuse')
  }
})

withFuse('a change through a FUSE mount is reported before any poll, and no poll repeats it', async (t) => {
  const base = scratch(t, { 'fuse/': '', 'backing/sub/old': '1' })
  const script = `const fs = require('fs'), lines = []
    const watcher = require(process.argv[1]).watch('fuse', { pollInterval: 600_000 }, (event) => {
      lines.push(event.type + ' ' + event.path)
      if (lines.length > 1) return
      fs.mkdirSync('backing/behind')
      watcher.flush().then(() => watcher.flush()).then(() => watcher.close()).then(() => console.log(lines.join()))
    })
    watcher.ready.then(() => fs.unlinkSync('fuse/sub/old'))`
  const mount = `bindfs --no-allow-other backing fuse; trap "umount -l fuse" EXIT; "$@"`
  const child = new Child(t, ['unshare', '-Urm', 'sh', '-ec', mount, '-', process.execPath, '-e', script, PROJECT], {
    cwd: base,
  })
  await child.ended()
  t.deepEqual(child.lines, ['delete fuse/sub/old,create fuse/behind'])
})

withFuse('a single file that is mounted from FUSE is polled', async (t) => {
  const base = scratch(t, { 'fuse/': '', 'backing/f': '1', f: '' })
  const mount = 'bindfs --no-allow-other backing fuse; mount --bind fuse/f f'
  const child = await watchingWolf(t, base, ['--json', 'f'], after(mount))
  try {
    sh(base, 'printf 2 > backing/f')
    t.truthy(await printed(child, 'write', 'f'))
  } finally {
    within(child, base, 'umount -l f fuse')
  }
})

// In a user namespace with no mapping, not even root can override permissions.
const unprivileged = { via: ['unshare', '-U'] }

for (const backend of ['inotify', 'notify', 'poll']) {
  inNamespace(`an unreadable directory is a warning, and is picked up later (${backend})`, async (t) => {
    const dir = scratch(t, { 'locked/sub/f': '', 'listable/sub/f': '' })
    sh(dir, 'chmod 0 locked; chmod 400 listable')
    const child = await watchingWolf(t, dir, ['-R', '--json', '--backend', backend], unprivileged)
    t.is(child.stderr.match(/warning: Cannot read '.\/locked': Permission denied/g).length, 1)
    sh(dir, 'chmod 700 locked listable')
    for (const name of ['locked/sub/f', 'listable/sub/f']) {
      await printed(child, 'create', name)
      sh(dir, `echo x >> ${name}`)
      await printed(child, 'write', name)
    }
  })
}

inNamespace('an unreadable argument is an error', async (t) => {
  const dir = scratch(t, { 'locked/': '' })
  sh(dir, 'chmod 0 locked')
  const child = wolf(t, dir, ['-f', 'locked'], unprivileged)
  t.like(await child.ended(), { status: 1 })
  t.is(child.stderr, "Cannot watch 'locked': Permission denied\n")
})

inNamespace('a file is watched in a directory that cannot be listed', async (t) => {
  const dir = scratch(t, { 'dark/f': '' })
  sh(dir, 'chmod 300 dark')
  const child = await watchingWolf(t, dir, ['--json', 'dark/f'], unprivileged)
  sh(dir, 'echo x >> dark/f')
  await printed(child, 'write', 'dark/f')
  sh(dir, 'rm dark/f')
  t.truthy(await printed(child, 'delete', 'dark/f'))
})

test('nothing is lost behind a full pipe, and Ctrl-C still works there', async (t) => {
  const dir = scratch(t, { deleted: '' })
  const replica = new Replica(dir)
  const [child, impatient] = await Promise.all([1, 2].map(() => watchingWolf(t, dir, ['--json', dir])))
  for (const { process } of [child, impatient]) process.stdout.pause()
  touchMany(dir, 100_000)
  sh(dir, 'rm deleted')
  impatient.process.kill('SIGINT')
  await impatient.until(() => impatient.process.exitCode === 0)
  child.process.stdout.resume()
  await printed(child, 'delete', `${dir}/deleted`)
  await sentinel(child, dir)
  t.deepEqual(replay(replica, eventsOf(child)), [])
})

test('behind a slow --exec, repeated events merge and the last change arrives', async (t) => {
  const base = scratch(t, { 'tree/a': '', 'tree/b': '' })
  const dir = path.join(base, 'tree')
  sh(base, 'mkfifo gate')
  const waitsOnce = `sh -c 'test ! -e ../gate || { cat ../gate; rm ../gate; }'`
  const child = await watchingWolf(t, dir, ['--no-timestamp', '-e', waitsOnce])
  sh(dir, 'mkdir first')
  await child.prints('first')
  const files = ['a', 'b'].map((name) => fs.openSync(path.join(dir, name), 'r+'))
  for (let n = 0; n < 200_000; n++) fs.writeSync(files[n % 2], 'x', 0)
  files.forEach((file) => fs.closeSync(file))
  sh(dir, 'mkdir last; : > ../gate')
  await child.prints("C './last'")
  t.true(child.lines.length < 500, `${child.lines.length} lines`)
  t.true(["W './a' (file)", "W './b' (file)"].every((line) => child.lines.includes(line)))
})

test('an idle watcher never wakes', async (t) => {
  const base = scratch(t, { 'tree/sub/': '' })
  const dir = path.join(base, 'tree')
  const child = await watchingWolf(t, dir, ['-R'])
  const engine = fs.readdirSync(`/proc/${child.pid}/task`).find((id) => status(id).startsWith('Name:\twolf\n'))
  function status(id) {
    return fs.readFileSync(`/proc/${child.pid}/task/${id}/status`, 'utf8')
  }
  // The third argument of the wait is its timeout.
  const waitsForEver = () =>
    /^\d+ 0x\w+ 0x3 0x0 /.test(fs.readFileSync(`/proc/${child.pid}/task/${engine}/syscall`, 'utf8'))
  sh(dir, 'mkdir sub/new; rmdir sub/new')
  await child.prints("D './sub/new'")
  t.true(await child.until(waitsForEver))
})
