import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { CLI, scratch, sh } from '../helpers/basics.mjs'
import { Child, watchingWolf, wolf } from '../helpers/child.mjs'

const TREE = { 'sub/deep/': '', old: 'text', rules: '*.tmp\n', '.gitignore': '*.tmp\n' }
const LINE = '--no-timestamp'

/** Arguments, a change, and the whole output for it. With -1 and a debounce, wolf exits after exactly that. */
const CASES = [
  [[LINE], 'cat old; : > sub/a; : > b', "C './b' (file)\n"],
  [[LINE, '-R'], ': > sub/deep/a', "C './sub/deep/a' (file)\n"],
  [[LINE, '--depth', '1'], ': > sub/deep/a; : > sub/b', "C './sub/b' (file)\n"],
  [[LINE, '-R', '--ext', 'c,.h'], ': > sub/c; : > sub/deep/b.c', "C './sub/deep/b.c' (file)\n"],
  [[LINE, '-i', '*.c', '-x', 'a*', '--ignore-case'], ': > A.c; : > b.h; : > b.C', "C './b.C' (file)\n"],
  [[LINE, '--include-regex', '^\\d', '--ignore-regex', '1$'], ': > a; : > 1; : > 2', "C './2' (file)\n"],
  [[LINE, '--ignore-file', 'rules'], ': > a.tmp; : > b', "C './b' (file)\n"],
  [[LINE, '--gitignore'], ': > a.tmp; : > b', "C './b' (file)\n"],
  [[LINE, '--kind', 'dir'], ': > a; mkdir b', "C './b' (dir)\n"],
  [[LINE, '--events', 'open,close_write'], ': >> old', "O './old' (file)\nX './old' (file)\n"],
  [[LINE], 'mv old sub/out', "M './old' (file)\n"],
  [[LINE, '--events', 'delete'], 'mv old sub/out', "D './old' (file)\n"],
  [[LINE, '--if-changed', '-w'], 'printf text > old; echo x > rules', "W './rules' (file)\n"],
  [['-R0'], ': > "sub/a\nb"', './sub/a\nb\0'],
  [['-0'], `: > "$(printf '\\377')"`, './\xff\0'],
  [['--format', '%e %k %o>%p 100%%'], 'mv old "a\nb"', 'move file ./old>./a\\nb 100%\n'],
  [['--format', '%e%n%p%0'], ': > "a\nb"', 'create\n./a\nb\0'],
  [['--format', '%t', '--time-format', '%z', '--utc'], ': > a', '+0000\n'],
  [['--format', '%t', '--time-format', '%z'], ': > a', '-0330\n'],
  [['-o'], ': > a; : > b; : > c', '3\n'],
  [['-0', '--batch-marker', '.'], ': > a', './a\0NoOp\0'],
  [[LINE, '--batch-marker=--'], ': > a', "C './a' (file)\n--\n"],
]

for (const [args, change, expected] of CASES) {
  test(`wolf ${args.join(' ')} on ${JSON.stringify(change)}`, async (t) => {
    const dir = scratch(t, TREE)
    const child = await watchingWolf(t, dir, ['-1', '--debounce', '500', ...args], { env: { TZ: 'America/St_Johns' } })
    sh(dir, change)
    t.like(await child.ended(), { status: 0 })
    // St John's has summer time.
    t.is(child.bytes.toString('latin1').replace('-0230', '-0330'), expected)
  })
}

test('--json has the fields of the API', async (t) => {
  const dir = scratch(t, { old: '123' })
  const child = await watchingWolf(t, dir, ['--json', '--stats'])
  sh(dir, `mv old "$(printf 'a\\377\\177')"`)
  await child.prints('\n')
  const { time, mtime, ...event } = JSON.parse(child.lines[0])
  const pathBytes = Buffer.from('a\xff\x7f', 'latin1').toString('base64')
  t.deepEqual(event, { type: 'move', path: 'a\ufffd\x7f', root: '.', kind: 'file', oldPath: 'old', pathBytes, size: 3 })
  t.true(time >= Math.floor(mtime))
  t.false(child.stdout.includes('\x7f'))
})

test('--time-format agrees with date', async (t) => {
  const format = '%s|%F %T|%D %R|%a %A %b %B %e %j %y|%I %p %z|%c|%%'
  const env = { TZ: 'Asia/Kolkata', LC_ALL: 'C' }
  const child = wolf(t, scratch(t, { f: '' }), ['-1', '--initial', '--format', '%t', '--time-format', format], { env })
  await child.ended()
  t.is(child.stdout, sh('.', `date -d @${parseInt(child.stdout)} '+${format}'`, env))
})

test('--timeout exits 2 if nothing happened, and 0 otherwise', async (t) => {
  const dir = scratch(t, { f: '' })
  t.like(await wolf(t, dir, ['--timeout', '0.1']).ended(), { status: 2 })
  t.like(await wolf(t, dir, ['--timeout', '2', '--initial']).ended(), { status: 0 })
})

test('--idle prints heartbeats in each style', async (t) => {
  for (const [style, beats] of [
    [[], /^(\[.*\] idle\n){2}/],
    [['--json'], /^(\{"type":"idle","time":\d+\}\n){2}/],
    [['-o'], /^0\n0\n/],
  ]) {
    t.truthy(await wolf(t, scratch(t), ['--idle', '0.02', ...style]).prints(beats))
  }
})

test('--verbose says what is watched and why a path is not', async (t) => {
  const child = await watchingWolf(t, scratch(t, { ...TREE, 'a.tmp': '' }), ['-R', '--gitignore', '-x', 'deep'])
  t.regex(child.stderr, /^wolf: watching 2 directories with inotify$/m)
  t.regex(child.stderr, /^wolf: ignoring 'sub\/deep': it matches 'deep'$/m)
  t.regex(child.stderr, /^wolf: ignoring 'a.tmp': it matches '\*.tmp' in .*\/.gitignore$/m)
})

test('--stdin-quit exits when stdin closes', async (t) => {
  const child = await watchingWolf(t, scratch(t), ['--stdin-quit'])
  child.process.stdin.end('unread')
  t.like(await child.ended(), { status: 0 })
})

test('wolf | head -1 ends without another event', async (t) => {
  const pipeline = '{ "$0" "$1" --initial; echo "status $?" >&2; } | head -1'
  const child = new Child(t, ['sh', '-c', pipeline, process.execPath, CLI], { cwd: scratch(t, { f: '' }) })
  await child.ended()
  t.regex(child.stdout, /C '.\/f'/)
  t.is(child.stderr, 'status 0\n')
})

test('output that cannot be written is an error', async (t) => {
  const via = ['sh', '-c', 'exec "$@" > /dev/full', '-']
  const child = wolf(t, scratch(t, { f: '' }), ['--initial'], { via })
  t.like(await child.ended(), { status: 1 })
  t.regex(child.stderr, /^wolf: Cannot write the output: ENOSPC/)
})

for (const [env, expected] of [
  [{}, "\x1b[32mC\x1b[0m './f' (file)\r\n"],
  [{ NO_COLOR: '1' }, "C './f' (file)\r\n"],
]) {
  test(`colour on a terminal, with ${JSON.stringify(env)}`, async (t) => {
    const command = ['script', '-qec', `'${process.execPath}' '${CLI}' -1 --initial ${LINE}`, '/dev/null']
    const child = new Child(t, command, { cwd: scratch(t, { f: '' }), env: { TERM: 'xterm', NO_COLOR: '', ...env } })
    await child.ended()
    t.is(child.stdout, expected)
  })
}

test('--state repeats an event whose command was interrupted, and no other', async (t) => {
  const base = scratch(t, { 'tree/': '' })
  const [dir, args] = [path.join(base, 'tree'), ['--state', '../state', LINE]]
  const hangs = `sh -c 'test $WOLF_PATH != ./second || { echo hanging; exec sleep 100; }'`
  const first = await watchingWolf(t, dir, [...args, '-e', hangs])
  sh(dir, 'mkdir first second third')
  await first.prints('hanging')
  t.like(await first.stop('SIGTERM'), { signal: 'SIGTERM' })
  const second = await watchingWolf(t, dir, args)
  fs.mkdirSync(path.join(dir, 'live'))
  await second.prints('live')
  t.deepEqual(second.lines, ["C './second' (dir)", "C './third' (dir)", "C './live' (dir)"])
})

for (const [args, message] of [
  ['--json -0', '--json and --print0 contradict'],
  ['-o --format %p', '--one-per-batch and --format contradict'],
  ['--no-timestamp --utc', '--no-timestamp and --utc contradict'],
  ['--poll 5 --backend inotify', '--poll and --backend inotify contradict'],
  ['--run true -e true', '--run and --exec contradict'],
  ['--run true --batch-marker=x', '--run and --batch-marker contradict'],
  ['--run true --restart --on-busy queue', '--restart and --on-busy queue contradict'],
  ['--gitignore --no-gitignore', '--gitignore and --no-gitignore contradict'],
  ['--restart', '--restart needs --run'],
  ['--debounce 1x', "'1x' is invalid. Give whole milliseconds"],
  ['--events change', 'Choose from create'],
  ['--format %z', 'There is no %z'],
  ['--run true --signal LOUD', 'Give a name such as SIGTERM'],
  ['-x a[', "Bad pattern 'a['"],
  ['--ignore-regex (', "Bad pattern '('"],
  ['--poll 5 -r', 'The poll backend cannot see read events'],
  ['-R missing', '--allow-missing'],
]) {
  test(`wolf ${args} is refused`, async (t) => {
    const child = wolf(t, scratch(t), args.split(' '))
    t.like(await child.ended(), { status: 1 })
    t.true(child.stderr.includes(message), child.stderr)
  })
}
