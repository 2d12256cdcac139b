// The promise on one mounted file system. `run` starts this in the guest, with the arguments of `mount`, and with
// KIND, MNT and BACK as scripts/guest/mounts.bash sets them. It does without ava, which is slow to start there.
import assert from 'node:assert/strict'
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { changes, watch } from 'wolf'
import { populate, until } from '../helpers/basics.mjs'
import { edit, relative } from '../helpers/edit.mjs'
import { Replica } from '../helpers/replica.mjs'

const { KIND, MNT, BACK } = process.env
const MOUNT_ARGUMENTS = process.argv.slice(2)
const IGNORES_CASE = /fat|casefold|smb/.test(KIND)
const CAN_BE_MARKED = /^(ext4|xfs|btrfs|f2fs)/.test(KIND)
const IS_NFS = KIND.startsWith('nfs')

let cleanups = []
let count = 0

/** Runs `body` with a new directory, as it is seen through the mount and behind it. */
async function check(title, files, body) {
  const name = `check-${++count}`
  populate(path.join(MNT, name), { './': '', ...files })
  try {
    await body(path.join(MNT, name), BACK && path.join(BACK, name))
    console.log(`ok    ${title}`)
  } catch (error) {
    console.log(`FAIL  ${title}\n${error.stack}`)
    process.exitCode = 1
  }
  for (const cleanup of cleanups) await cleanup()
  cleanups = []
}

async function record(dir, options = {}) {
  const events = []
  const watcher = watch(dir, options, (event) => void events.push(event))
  cleanups.push(() => watcher.close())
  await watcher.ready
  const lines = () => events.map((event) => `${event.type} ${relative(dir, event.path)}`)
  return { watcher, events, lines }
}

function remount() {
  execFileSync('umount', [MOUNT_ARGUMENTS.at(-1)])
  execFileSync('mount', MOUNT_ARGUMENTS)
}

/** Makes changes in `writable`, and requires that one flush brings out each of them in `dir`. */
async function checkFlushes(dir, writable, options = {}) {
  const replica = new Replica(dir)
  const { watcher, events } = await record(dir, { pollInterval: 600_000, ...options })
  const editor = edit(writable)
  for (const [change, written, expected] of [
    [() => editor.write('new', '1'), 'new', ['new', 'old']],
    [() => editor.append('old'), 'old', ['new', 'old']],
    [() => editor.mkdir('d/e').write('d/e/f', '1'), 'd/e/f', ['d', 'd/e', 'd/e/f', 'new', 'old']],
    [() => editor.move('d', 'moved'), undefined, ['moved', 'moved/e', 'moved/e/f', 'new', 'old']],
    [
      () => editor.write('old.tmp', 'saved').move('old.tmp', 'old'),
      'old',
      ['moved', 'moved/e', 'moved/e/f', 'new', 'old'],
    ],
    [() => editor.remove('moved', 'new'), undefined, ['old']],
  ]) {
    change()
    await watcher.flush()
    const taken = events.splice(0)
    for (const event of taken) replica.apply(event)
    assert.deepEqual([...replica.tree.keys()].toSorted(), expected, String(change))
    assert.ok(
      !written || taken.some((event) => event.path === path.join(dir, written) && event.type !== 'permission'),
      String(change),
    )
  }
}

const TREE_WRITER = `for n in 1 2 3 4 5 6; do mkdir -p $1$n/d; : >$1$n/a; echo $n >$1$n/d/b; echo $n >>shared; done
  mv \${1}1 \${1}2/in; rm -r \${1}3`

/** Runs each shell script as a process of its own, and requires that none has an error. */
async function runTogether(dir, scripts) {
  const children = scripts.map((words) => spawn('sh', ['-ec', ...words], { cwd: dir, stdio: 'inherit' }))
  const statuses = await Promise.all(children.map(async (child) => (await once(child, 'exit'))[0]))
  assert.deepEqual(
    statuses,
    scripts.map(() => 0),
  )
}

async function checkConcurrentWriters(dir, back, options = {}) {
  const replica = new Replica(dir)
  const { watcher, events } = await record(dir, options)
  // NFS keeps a file under a hidden name if it is deleted during anybody's `stat`, and that makes `rmdir` fail.
  const script = IS_NFS ? TREE_WRITER.replace('rm -r ${1}3', 'mv ${1}3 ${1}gone') : TREE_WRITER
  await Promise.all([
    runTogether(dir, [
      [script, '-', 'x'],
      [script, '-', 'y'],
    ]),
    runTogether(back || dir, [[script.replace('shared', 'own'), '-', 'z']]),
  ])
  await watcher.flush()
  for (const event of events) replica.apply(event)
  assert.deepEqual(replica.differences(), [])
}

await check('concurrent writers', {}, checkConcurrentWriters)

await check('changes through the mount, and flush', { old: '0' }, (dir) => checkFlushes(dir, dir))

const WHO = { who: true, onWarning() {} }
await check('fanotify: concurrent writers', {}, (dir, back) => checkConcurrentWriters(dir, back, WHO))
await check('fanotify: flush', { old: '0' }, (dir, back) => checkFlushes(dir, back || dir, WHO))

await check('fanotify: the process is named, or one warning says why not', { 'd/': '' }, async (dir) => {
  const warnings = []
  const { watcher, events } = await record(dir, { who: true, onWarning: (warning) => warnings.push(warning) })
  // A mark keeps no inode in memory, so this shows whether a directory keeps its file handle.
  execFileSync('sh', ['-ec', 'sync; echo 2 > /proc/sys/vm/drop_caches; touch d/f'], { cwd: dir })
  await watcher.flush()
  assert.equal(events[0].path, path.join(dir, 'd/f'))
  assert.deepEqual([events[0].process?.command, warnings.length], CAN_BE_MARKED ? ['touch', 0] : [undefined, 1])
})

if (KIND === 'btrfs') {
  await check('fanotify: a subvolume is watched by inotify', {}, async (dir) => {
    execFileSync('btrfs', ['subvolume', 'create', 'sub'], { cwd: dir })
    const warnings = []
    const { watcher, lines } = await record(dir, { who: true, onWarning: (warning) => warnings.push(warning.message) })
    edit(dir).mkdir('sub/d')
    await watcher.flush()
    assert.deepEqual(lines(), ['create sub/d'])
    assert.match(warnings.join('\n'), /^fanotify cannot mark the btrfs .* subvolume[^\n]*$/)
  })
}

if (KIND === 'ext4') {
  await check('fanotify: 10,000 directories with 10 inotify watches', {}, async (dir) => {
    const limit = '/proc/sys/fs/inotify/max_user_watches'
    const former = fs.readFileSync(limit)
    cleanups.push(() => fs.writeFileSync(limit, former))
    fs.writeFileSync(limit, '10')
    execFileSync('sh', ['-ec', 'seq 10000 | xargs mkdir'], { cwd: dir })
    const said = []
    const onNotice = (notice) => notice.type === 'watching' && said.push(notice)
    const { lines } = await record(dir, { backend: 'fanotify', onNotice, onWarning: (warning) => said.push(warning) })
    edit(dir).mkdir('10000/new')
    await until(() => lines().includes('create 10000/new'))
    assert.deepEqual(said, [{ type: 'watching', backend: 'fanotify', directories: 10_001, polled: 0 }])
  })
}

if (BACK) {
  await check('changes behind the mount, and flush', { old: '0' }, checkFlushes)

  await check('changes behind the mount, with no flush', {}, async (dir, back) => {
    const { lines } = await record(dir)
    edit(back).create('new')
    // NFS can answer from its cache for a minute.
    await until(() => lines().includes('create new'), lines, 90_000)
  })
}

if (IGNORES_CASE) {
  await check('names under another spelling', { 'notes.txt': '0', 'gone.txt': '0' }, async (dir) => {
    remount()
    // The kernel keeps these spellings, and inotify uses them from now on.
    for (const name of ['NOTES.TXT', 'GONE.TXT']) fs.statSync(path.join(dir, name))
    const { watcher, lines } = await record(dir)
    edit(dir).append('notes.txt').remove('gone.txt')
    await watcher.flush()
    assert.deepEqual([...new Set(lines())].filter((line) => line !== 'write gone.txt').toSorted(), [
      'delete gone.txt',
      'write notes.txt',
    ])
  })
}

await check('complete comes once, after the close', {}, async (dir) => {
  const { watcher, events } = await record(dir, { events: ['complete'], settle: 100, stats: true })
  const file = await fs.promises.open(path.join(dir, 'upload'), 'w')
  for (let n = 0; n < 3; n++) {
    await file.write(Buffer.alloc(4096))
    await file.datasync()
    // The writer pauses for longer than `settle`.
    await Promise.all([watcher.flush(), sleep(150)])
  }
  await file.close()
  await until(() => events.length > 0)
  await watcher.flush()
  assert.deepEqual(
    events.map((event) => event.size),
    [3 * 4096],
  )
})

await check('a state file across a remount', { kept: '0', 'd/kept': '0', written: '0', gone: '0' }, async (dir) => {
  const state = path.join(fs.mkdtempSync(path.join(os.tmpdir(), 'state-')), 'state')
  const since = async () => {
    const lines = []
    for await (const event of changes(dir, { state })) lines.push(`${event.type} ${relative(dir, event.path)}`)
    return lines.toSorted()
  }
  // As in a copy that keeps its times, mtime and ctime differ. FAT and exFAT store only one of them.
  for (const name of ['kept', 'd/kept', 'written', 'gone']) edit(dir).setTime(name, 1_600_000_000)
  remount()
  // A stamp from the last tick of the file system's clock cannot be trusted, so that file may be reported again.
  const { ctimeMs } = fs.statSync(path.join(dir, 'gone'))
  await until(() => Date.now() > ctimeMs + (ctimeMs % 1000 === 0 ? 2100 : 100))
  await since()
  remount()
  assert.deepEqual(await since(), [])
  edit(dir).append('written').create('new').remove('gone')
  remount()
  assert.deepEqual(await since(), ['create new', 'delete gone', 'write written'])
})

await check('a second program sees no error', {}, async (dir) => {
  const { watcher } = await record(dir, {
    events: ['create', 'delete', 'write', 'complete'],
    settle: 1,
    pollInterval: 20,
  })
  const script = `exec 3>log; for n in 1 2 3 4 5 6 7 8; do
    mkdir d$n; echo $n >d$n/part; echo $n >&3; flock -n d$n/part true; mv d$n/part d$n/whole; rm d$n/whole; ${IS_NFS ? '' : 'rmdir d$n;'} done`
  await runTogether(dir, [[script]])
  await watcher.flush()
})

if (BACK) {
  await check('no file on a share is opened', { old: '0' }, async (dir, back) => {
    // 9p makes a new inode, with no watch, at each lookup of a directory that is not in use. So the witness is in it.
    const witness = spawn('inotifywait', ['-m', '-e', 'open', '-e', 'delete', '--format', '%e %f', '.'], { cwd: dir })
    cleanups.push(() => witness.kill() && once(witness, 'exit'))
    let [output, messages] = ['', '']
    witness.stdout.on('data', (text) => (output += text))
    witness.stderr.on('data', (text) => (messages += text))
    await until(() => messages.includes('established'))
    const { watcher, events } = await record(dir, { events: ['complete'], settle: 1, pollInterval: 20 })
    edit(back).write('new', '1')
    await until(() => watcher.flush().then(() => events.length > 0))
    edit(dir).remove('old')
    await until(() => output.includes('DELETE old'))
    assert.doesNotMatch(output, /^OPEN \S/m)
  })
}
