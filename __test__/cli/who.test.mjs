// `wolf --who`, and the fanotify backend among mounts, namespaces and limits.
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { scratch, sh } from '../helpers/basics.mjs'
import { suspend, watchingWolf, wolf } from '../helpers/child.mjs'
import { inNamespace } from '../helpers/namespaces.mjs'
import { HAS_FANOTIFY } from '../helpers/recorder.mjs'
import { when } from '../helpers/system.mjs'

const asRoot = when(HAS_FANOTIFY, test)

/** Starts a child in a mount namespace of its own. A user namespace would take the privilege away. */
const withMounts = (setup) => ({ via: ['unshare', '-m', 'sh', '-ec', `${setup}; exec "$@"`, '-'] })
const OWN_DISK = 'mount -t tmpfs none .; cd "$PWD"'
const amongMountsOf = (child, dir, script) => sh('/', `nsenter -t ${child.pid} -m sh -ec 'cd ${dir}; ${script}'`)
const eventsOf = (child) => child.lines.map((line) => JSON.parse(line))

for (const [flags, expected] of [
  [['--no-timestamp'], (pid) => `C './f' (file) by 'a\\nb\\x1b' (pid ${pid}, uid 0)\n`],
  [['--format', '%p %C %P %U'], (pid) => `./f a\\nb\\x1b ${pid} 0\n`],
  [['-0', '--format', '%C'], () => 'a\nb\x1b\0'],
  [['--json'], (pid) => `"process":{"pid":${pid},"uid":0,"command":"a\\nb\\u001b"}}\n`],
]) {
  asRoot(`--who ${flags.join(' ')} prints the process, with its name as data`, async (t) => {
    const dir = scratch(t)
    const child = await watchingWolf(t, dir, ['--who', '-c', ...flags])
    const pid = sh(dir, String.raw`printf 'a\nb\033' > /proc/self/comm; : > f; printf $$`)
    await t.notThrowsAsync(child.prints(expected(pid)))
  })
}

asRoot('a pid that two commands have had is never given the name of the wrong one', async (t) => {
  const dir = scratch(t)
  const child = await watchingWolf(t, dir, ['--who', '-c', '--json'], {
    via: ['unshare', '-pf', '--mount-proc', '--kill-child', 'sh', '-ec', `${OWN_DISK}; exec "$@"`, '-'],
  })
  const [wolfPid] = fs.readFileSync(`/proc/${child.pid}/task/${child.pid}/children`, 'utf8').split(' ')
  await suspend(wolfPid)
  const reuse = 'echo 499 > /proc/sys/kernel/ns_last_pid'
  const script = `${reuse}; touch first; ${reuse}; sh -c ": > second; exec sleep 99 > /dev/null 2>&1" & until test -e second; do :; done`
  sh('/', `nsenter -t ${wolfPid} -p -m sh -ec 'cd ${dir}; ${script}'`)
  process.kill(wolfPid, 'SIGCONT')
  await child.prints('second')
  const [first, second] = eventsOf(child).map((event) => event.process)
  t.deepEqual([first, second.pid], [{ pid: 500 }, 500])
  t.regex(second.command, /^(sh|sleep)$/)
  t.regex(child.stderr, /warning: .*taskstats.*by its pid alone/)
  child.process.kill('SIGKILL')
})

asRoot('a mount that cannot be marked is watched by inotify, with one warning', async (t) => {
  const dir = scratch(t, { 'tree/mount/': '', 'lower/a/': '', 'lower/b/': '', 'upper/': '', 'work/': '' })
  const overlay = 'mount -t overlay -o lowerdir=lower,upperdir=upper,workdir=work none tree/mount'
  const child = await watchingWolf(t, dir, ['-Rc', '--who', '--format', '%p:%C', 'tree'], withMounts(overlay))
  amongMountsOf(child, dir, 'touch tree/mount/a/f tree/g')
  await child.until(() => child.lines.length === 2)
  t.deepEqual(child.lines.toSorted(), ['tree/g:touch', 'tree/mount/a/f:'])
  t.is(child.stderr.match(/warning: fanotify cannot mark the overlay file system/g).length, 1)
})

asRoot('a marked file system can be unmounted, and the one that takes its place is watched', async (t) => {
  const dir = scratch(t, { 'mount/': '' })
  const mount = 'mount -t tmpfs none mount'
  const child = await watchingWolf(t, dir, ['-R', '--who', '--json'], withMounts(`${mount}; touch mount/old`))
  await suspend(child.pid)
  amongMountsOf(child, dir, `until umount mount; do :; done; ${mount}; touch mount/found`)
  child.process.kill('SIGCONT')
  await child.prints('mount/found')
  amongMountsOf(child, dir, 'mkdir mount/new')
  await child.prints('mount/new')
  t.like(eventsOf(child).at(-1), { type: 'create', process: { command: 'mkdir' } })
  t.true(eventsOf(child).some((event) => event.type === 'delete' && event.path === 'mount/old'))
})

asRoot('an overflow that comes from outside the root is recovered from', async (t) => {
  const dir = scratch(t, { 'disk/': '' })
  const setup = 'mount -t tmpfs none disk; mkdir disk/tree disk/busy'
  const child = await watchingWolf(t, dir, ['-R', '--who', '--json', 'disk/tree'], withMounts(setup))
  await suspend(child.pid)
  const count = Number(fs.readFileSync('/proc/sys/fs/fanotify/max_queued_events')) + 100
  amongMountsOf(child, path.join(dir, 'disk'), `(cd busy; seq ${count} | xargs touch); touch tree/late`)
  child.process.kill('SIGCONT')
  await child.prints('late')
  await child.says(/overflowed.*fs\.fanotify\.max_queued_events/)
  t.like(eventsOf(child), [{ type: 'create', recovered: true, process: undefined }])
})

/** Watches a file system of its own, since the other tests' changes would overflow the queue of a Wolf that is stopped. */
async function onOwnDisk(t, setup, args) {
  const child = await watchingWolf(t, scratch(t), args, withMounts(`${OWN_DISK}; ${setup}`))
  const dir = `/proc/${child.pid}/cwd`
  return { child, dir, at: (name) => path.join(dir, name) }
}

/** Makes the changes in one process while Wolf is stopped, so that the kernel merges their events. */
async function merged(child, change) {
  await suspend(child.pid)

  change()
  child.process.kill('SIGCONT')
}

asRoot("a directory's removal does not overtake the changes of its entries", async (t) => {
  const { child, at } = await onOwnDisk(t, 'mkdir d; : > d/f', ['-R', '--backend', 'fanotify', '--format', '%e %p'])
  await merged(child, () => {
    fs.chmodSync(at('d'), 0o700)
    fs.renameSync(at('d/f'), at('f'))
    fs.rmdirSync(at('d'))
  })
  await child.prints(/^delete \S*d$/m)
  t.regex(child.stdout, /^move \S*f$/m)
})

asRoot('a file that merged renames have put under a name is reported under that name', async (t) => {
  const args = ['--who', '--events', 'read,create', '--format', '%e %p %C']
  const { child, dir, at } = await onOwnDisk(t, 'echo 1 > x; echo 2 > y', args)
  await merged(child, () => {
    for (const source of ['x', 'y', 'x']) {
      fs.linkSync(at(source), at('new'))
      fs.renameSync(at('new'), at('name'))
    }
    fs.mkdirSync(at('done'))
  })
  await child.prints('done')
  sh(dir, 'cat name')
  await t.notThrowsAsync(child.prints(/^read \S*name cat$/m))
})

asRoot('a directory at the depth limit reports its mode after merged renames', async (t) => {
  const { child, dir, at } = await onOwnDisk(t, 'mkdir d', ['--backend', 'fanotify', '--format', '%e %p'])
  await merged(child, () => {
    for (const [from, to] of ['de', 'ed', 'de']) fs.renameSync(at(from), at(to))
  })
  // The last rename was merged into the first, so only a comparison finds it. A chmod before that is part of what it finds.
  await child.until(() => child.lines.filter((line) => line.endsWith('/e')).length === 2)
  sh(dir, 'chmod 700 e')
  await t.notThrowsAsync(child.prints(/^permission \S*e$/m))
})

asRoot('a burst takes few descriptors, though each event comes with one', async (t) => {
  const { child, dir } = await onOwnDisk(t, 'ulimit -n 80', ['--who', '-c', '--format', '%U'])
  await merged(child, () => {
    for (let number = 0; number < 500; number++) fs.writeFileSync(path.join(dir, `${number}`), '')
  })
  await child.until(() => child.lines.length === 500)
  t.deepEqual([...new Set(child.lines)], ['0'])
})

inNamespace('without the privilege, the error says what is needed', async (t) => {
  const child = wolf(t, scratch(t), ['--who'], { via: ['unshare', '-Ur'] })
  t.like(await child.ended(), { status: 1 })
  t.regex(child.stderr, /Cannot start fanotify.*needs root, or the capability CAP_SYS_ADMIN/)
})

for (const [flags, message] of [
  ['--who --backend poll', /contradict/],
  ['--format %P', /needs --who/],
  ['--who -0', /needs %C, %P or %U/],
]) {
  test(`${flags} is refused`, async (t) => {
    const child = wolf(t, scratch(t), flags.split(' '))
    t.like(await child.ended(), { status: 1 })
    t.regex(child.stderr, message)
  })
}
