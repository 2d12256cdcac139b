// WOLF_LOG=debug: the log alone must explain what Wolf did.
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { PROJECT, scratch, sh, until } from './helpers/basics.mjs'
import { Child, script, wolf } from './helpers/child.mjs'
import { after, inNamespace, withFuse } from './helpers/namespaces.mjs'
import { Site, WOLFTAB } from './incron/daemon.mjs'

const env = { WOLF_LOG: 'debug' }
const { version } = JSON.parse(fs.readFileSync(path.join(PROJECT, 'package.json'), 'utf8'))

async function logging(t, dir, args, options = {}) {
  const child = wolf(t, dir, args, { env, ...options })
  await child.says('watcher 1: ready')
  return child
}

/** Waits for each of the lines. */
async function logs(t, child, ...lines) {
  for (const line of lines) t.truthy(await child.says(line))
}

test('the log has the version, the mount, and the way from a raw event to an emitted one', async (t) => {
  const dir = scratch(t)
  const child = await logging(t, dir, ['-R', '--no-timestamp'])
  sh(dir, 'touch a; mkdir d')
  await logs(
    t,
    child,
    new RegExp(`^\\d\\d:\\d\\d:\\d\\d\\.\\d{3}Z wolf\\[${child.pid}\\] Wolf ${version} \\(native\\), Node `),
    `: type ${sh(dir, 'findmnt -no FSTYPE -T . | tail -1').trim()}`,
    "raw create './a': from watch ",
    "emitted create './a': a file under the root '.'",
    "rescan './d': it is new",
  )
})

test('the log says why a save was ignored', async (t) => {
  const files = { '.gitignore': 'built\n', built: '', 'a.tmp': '', same: 'x', 'd/deep/f': '', 'node_modules/m': '' }
  const dir = scratch(t, files)
  const flags = '--depth 1 --gitignore -x *.tmp -x node_modules --if-changed --debounce 300 --events write,create'
  const child = await logging(t, dir, flags.split(' '))
  sh(dir, 'echo > built; echo > a.tmp; printf x > same; touch brief; rm brief; chmod 600 .gitignore')
  await logs(
    t,
    child,
    `dropped write './built': it matches 'built' in ${dir}/.gitignore`,
    "dropped write './a.tmp': it matches '*.tmp'",
    "ignoring './node_modules': it matches 'node_modules'",
    "not entering './d/deep': it is deeper than",
    "dropped write './same': ifChanged is on",
    "dropped './brief': the debounce found no net change",

    "dropped './.gitignore': only event types that were not asked for",
  )
})

test('the log says why an event came twice, or under one root only, and leaves classic mode on', async (t) => {
  const dir = scratch(t, { 'd/f': '' })
  const classic = await logging(t, dir, ['-w', '--no-timestamp', 'd', 'd/f'])
  const modern = await logging(t, dir, ['-w', '--json', 'd', 'd/f'])
  sh(dir, 'echo >> d/f')
  await logs(t, classic, "may repeat write 'd/f': the root 'd/f' lies inside the root 'd', and with only the classic")
  await logs(t, modern, "dropped write 'd/f': the root 'd' reports it, in place of the root 'd/f'")
  await classic.prints("W 'd/f' (file)\nW 'd/f' (file)\n")
})

withFuse('the log says that a directory is polled because of its file system', async (t) => {
  const dir = scratch(t, { 'real/': '', 'share/': '' })
  const mount =
    'setpriv --pdeathsig KILL bindfs -f --no-allow-other real share & until mountpoint -q share; do sleep 0.01; done'
  const child = await logging(t, dir, ['-R', 'share'], after(mount))
  await logs(
    t,
    child,
    /mount '.*\/share': type fuse.*, polled, because other machines/,
    "polling 'share': other machines",
  )
})

inNamespace('the log says that a directory is polled because the watches ran out', async (t) => {
  const dir = scratch(t, Object.fromEntries(Array.from({ length: 30 }, (_, at) => [`d${at}/`, ''])))
  const child = await logging(t, dir, ['-R'], after('echo 20 > /proc/sys/user/max_inotify_watches'))
  await logs(t, child, /polling '\.\/d\d+': the limit on watches is reached/)
})

test('a name cannot forge a line of the log', async (t) => {
  const dir = scratch(t)
  const child = await logging(t, dir, ['-R', '--json'])
  fs.writeFileSync(Buffer.from(`${dir}/a\n\x1b[2J\xff`, 'latin1'), '')
  await logs(t, child, String.raw`emitted create './a\n\x1b[2J\xff'`)
  t.false(child.stderr.includes('\x1b'))
})

for (const backend of ['inotify', 'notify', 'poll']) {
  for (const [how, redirect] of [
    ['WOLF_LOG_FILE', 'WOLF_LOG_FILE="$0/the.log" exec "$@"'],
    ['stderr', 'exec "$@" 2>"$0/the.log"'],
  ]) {
    test(`a log in the watched tree is neither reported nor logged (${how}, ${backend})`, async (t) => {
      const dir = scratch(t)
      const source = `
        import fs from 'node:fs'
        import { watch } from 'wolf'
        const [dir, backend] = process.argv.slice(1)
        const watcher = watch(dir, { backend }, (event) => console.log(event.path))
        for (const name of ['a', 'b', 'c']) {
          await watcher.flush()
          fs.mkdirSync(dir + '/' + name)
        }
        await watcher.flush()
        await watcher.close()`
      const child = script(t, source, [dir, backend], { env, via: ['sh', '-c', redirect, dir] })
      await child.ended()
      const log = fs.readFileSync(path.join(dir, 'the.log'), 'utf8')
      t.deepEqual([child.lines, child.stderr], [['a', 'b', 'c'].map((name) => path.join(dir, name)), ''])
      t.true(log.includes(`emitted create '${dir}/c'`))
      t.false(log.includes('the.log'))
    })
  }
}

test('a log that tee writes into the watched tree stops repeating itself', async (t) => {
  const dir = scratch(t)
  const via = ['bash', '-c', 'exec "$@" 2> >(tee the.log >&2)', '-']
  const child = await logging(t, dir, ['-R', '-x', '*.log'], { via })
  await logs(t, child, /dropped write '.\/the.log'.*further repeats are left out/)
  sh(dir, 'mkdir last')
  await logs(t, child, "emitted create './last'")
  t.is(child.stderr.split("raw write './the.log'").length - 1, 50)
})

test('a log that has been deleted causes no events, even with the classic flags', async (t) => {
  const dir = scratch(t)
  const child = wolf(t, dir, ['-w', '--no-timestamp', '.'], { env: { ...env, WOLF_LOG_FILE: 'the.log' } })
  await until(() => sh(dir, 'cat the.log || true').includes('ready'))
  for (const name of ['a', 'b', 'c']) {
    sh(dir, `echo >> ${name}; ${name === 'a' ? '' : 'rm -f the.log'}`)
    await child.prints(`'./${name}'`)
  }
  t.deepEqual(child.lines, ["W './a' (file)", "W './b' (file)", "W './c' (file)"])
})

test('wolfrun logs why a change caused a run, and why another did not', async (t) => {
  const dir = scratch(t, { 'a.c': '', 'a.h': '' })
  const child = new Child(t, [process.execPath, path.join(PROJECT, 'dist/wolfrun.js'), '-p', '-w', '*.c', 'true'], {
    cwd: dir,
    env,
  })
  await child.says('waiting for a change')
  sh(dir, 'echo > a.h; echo > a.c')
  await logs(t, child, "dropped write 'a.h': it matches no glob", "accepted write 'a.c'", 'starting a run')
})

test('wolfd logs why an event had a job or none, and wolftab logs its version', async (t) => {
  const site = new Site(t)
  await site.start('~/w IN_CREATE,IN_ONESHOT RECORD', [], { env: { ...env, WOLF_LOG_FILE: site.path('w/log') } })
  site.sh('touch w/a w/b')
  await until(() => /w\/b: no job, since IN_ONESHOT has fired/.test(site.read('w/log')))
  t.regex(site.read('w/log'), /table:1: IN_CREATE .*w\/a: queueing a job/)
  t.true((await site.run(WOLFTAB, ['--check', 'table'], { env })).stderr.includes(`Wolf ${version}`))
})

test('a setting of the log that can do nothing gets a warning', async (t) => {
  const dir = scratch(t)
  for (const [variables, warning] of [
    [{ WOLF_LOG: 'yes' }, 'WOLF_LOG=yes does nothing. Set WOLF_LOG=debug.'],
    [{ WOLF_LOG_FILE: 'log' }, 'WOLF_LOG_FILE does nothing alone'],
    [
      { ...env, WOLF_LOG_FILE: 'missing/log' },
      /cannot open WOLF_LOG_FILE 'missing\/log'.*stderr instead[^]*watcher 1: ready/,
    ],
  ]) {
    await logs(t, wolf(t, dir, ['-f', '.'], { env: variables }), warning)
  }
})
