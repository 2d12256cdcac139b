// What wolfrun has beyond watchexec, and its command line. watchexec.test.mjs has what they share.
import fs from 'node:fs'
import test from 'ava'
import { parseGlob } from '../../dist/commands/wolfrun/glob.js'
import { readPaths } from '../../dist/commands/wolfrun/read-lines.js'
import { splitLine } from '../../dist/commands/wolfrun/argv.js'
import { scratch, sh } from '../helpers/basics.mjs'
import { ranTimes, wolfrun } from './support.mjs'

const NAMES = [
  'a.ts',
  'a.js',
  'src/b.ts',
  'src/b.js',
  'src/deep/c.ts',
  'src/[id].ts',
  'node_modules/m/d.js',
  'lib/e.js',
]
const TREE = Object.fromEntries(NAMES.map((name) => [name, '']))
const SHOW = ['-p', '-d', '500', '--emit-events-to', 'stdio', 'cat']

/** Writes to every file, and gives those that the run was for. */
async function seen(child, dir) {
  await child.says('waiting')
  for (const name of NAMES) fs.appendFileSync(`${dir}/${name}`, 'x')
  await ranTimes(child, 1)
  await child.stop()
  return child.lines
    .map((line) => line.replace(`modify:${dir}/`, ''))
    .toSorted()
    .join(' ')
}

for (const [args, expected] of [
  [[], 'a.js a.ts lib/e.js src/[id].ts src/b.js src/b.ts src/deep/c.ts'],
  [['-w', 'src/**/*.ts'], 'src/[id].ts src/b.ts src/deep/c.ts'],
  [['-w', '*.ts', '-w', 'lib'], 'a.ts lib/e.js'],
  [['-w', '{src,lib}/*.js', '-w', 'src/d*'], 'lib/e.js src/b.js src/deep/c.ts'],
  [['-w', 'src/[id].ts'], 'src/[id].ts'],
  [['-w', 'src/*', '-e', 'js'], 'src/b.js'],
  [['-w', 'lib', '-w', 'node_modules'], 'lib/e.js node_modules/m/d.js'],
  [['-w', '.', '-w', 'node_modules/m', '-f', 'd.js'], 'node_modules/m/d.js'],
  [['-f', 'node_modules/m/**'], 'node_modules/m/d.js'],
]) {
  test(`what [${args}] watches`, async (t) => {
    const dir = scratch(t, TREE)
    t.is(await seen(wolfrun(t, dir, [...args, ...SHOW]), dir), expected)
  })
}

for (const list of ['a.ts\r\n\r\nsrc/deep\r\n', 'a.ts\0src/deep\0']) {
  test(`-F - takes the list ${JSON.stringify(list)}`, async (t) => {
    const dir = scratch(t, TREE)
    const child = wolfrun(t, dir, ['-F', '-', ...SHOW])
    child.process.stdin.end(list)
    t.is(await seen(child, dir), 'a.ts src/deep/c.ts')
  })
}

test('a list may be in the encodings of Windows', async (t) => {
  const text = '\ufeffé\r\n  \r\nb c'
  const wide = () => Buffer.from(text, 'utf16le')
  const dir = scratch(t, { narrow: text, little: wide(), big: wide().swap16() })
  for (const name of fs.readdirSync(dir)) t.deepEqual(await readPaths(`${dir}/${name}`), ['é', 'b c'], name)
})

test('globs are read as a shell reads them', (t) => {
  for (const [glob, base, depth, matching, other = ''] of [
    ['*.ts', '.', 0, 'a.ts .b.ts', 'a.tsx d/a.ts'],
    ['/x/y/**/*.{c,h}', '/x/y', Infinity, 'a.c d/e/a.h', 'a.o'],
    ['p/*/src/', 'p', Infinity, 'a/src a/src/d/f', 'a/srcs a/b/src'],
    ['../[!a-c]?/(x)+.js', '..', 1, 'd1/(x)+.js', 'a1/(x)+.js d1/xx.js'],
    ['a/**', 'a', Infinity, 'b b/c'],
    [String.raw`\*[]x]*`, '.', Infinity, '*] *xy', 'a]'],
  ]) {
    const { pattern, ...parts } = parseGlob(glob)
    t.like(parts, { base, depth }, glob)
    for (const name of matching.split(' ')) t.regex(name, pattern)
    for (const name of other.split(' ').filter(Boolean)) t.notRegex(name, pattern)
  }
  t.throws(() => parseGlob('{a,b'), { message: /is not closed/ })
})

test('the first word that is no flag begins the command', (t) => {
  for (const [line, flags, command] of [
    ['npm test -r --watch', '', 'npm test -r --watch'],
    ['-rce ts -- -x y', '--restart --clear=clear --exts=ts', '-x y'],
    ['-c make test', '--clear=clear', 'make test'],
    ['-c reset -creset -c=clear make', '--clear=reset --clear=reset --clear=clear', 'make'],
    ['--poll make', '--poll=30s', 'make'],
    ['--force-poll 1s -wsrc -w=lib -F - -EA=b x', '--poll=1s --watch=src --watch=lib --watch-file=- --env=A=b', 'x'],
  ]) {
    const split = splitLine(line.split(' '))
    t.deepEqual([split.flags.join(' '), split.command.join(' ')], [flags, command])
  }
})

for (const [args, status, message] of [
  [['--notify', 'true'], 2, /watchexec's --notify is not supported; --bell/],
  [['-rj', '.', 'true'], 2, /watchexec's -j is not supported/],
  [['--restrat', 'true'], 2, /unknown option '--restrat' \(did you mean --restart/i],
  [['-w', '--', 'true'], 2, /-w needs a value/],
  [['-d', 'soon', 'true'], 2, /'soon' is invalid. Give whole milliseconds/],
  [['-r'], 2, /no command to run/],
  [['-w', 'missing/*.c', 'true'], 1, /Cannot watch 'missing'.*watch the directory that it will be in.$/m],
  [['-F', 'missing', 'true'], 1, /Cannot read the list of paths 'missing': no such file/],
  [['--exit-on-error', '--timeout', '50ms', 'sleep 100'], 124, /start: timed out after/],
  [['--exit-on-error', '-n', 'no-such-program'], 127, /cannot run 'no-such-program'/],
]) {
  test(`wolfrun ${args.join(' ')} exits with ${status}`, async (t) => {
    const child = wolfrun(t, scratch(t), args)
    t.like(await child.ended(), { status })
    t.regex(child.stderr, message)
  })
}

test('the .bin of each node_modules above is on PATH, the nearest first', async (t) => {
  const tools = { 'node_modules/.bin/far': 'echo far; near', 'node_modules/.bin/near': 'echo shadowed' }
  const dir = scratch(t, { ...tools, 'pkg/node_modules/.bin/near': 'echo near' })
  sh(dir, 'chmod +x node_modules/.bin/* pkg/node_modules/.bin/*')
  const child = wolfrun(t, `${dir}/pkg`, ['-1', '-n', 'far'])
  await child.ended()
  t.is(child.stdout, 'far\nnear\n')
})

test('a change during a run is queued', async (t) => {
  const dir = scratch(t)
  const child = wolfrun(t, dir, ['echo "[$WOLF_PATH]"; read line'])
  await child.prints('[]')
  sh(dir, ': > a')
  child.process.stdin.write('\n')
  t.true(await child.prints('[a]'))
})

test('--if-changed leaves out a save that changed nothing', async (t) => {
  const dir = scratch(t, { same: 'x', other: 'x' })
  const child = wolfrun(t, dir, ['-p', '--if-changed', '-d', '300', 'echo $WOLF_WRITTEN_PATH'])
  await child.says('waiting')
  sh(dir, 'printf x > same; printf y > other')
  await child.prints('\n')
  t.is(child.stdout, 'other\n')
})

test('--events complete waits for the writer', async (t) => {
  const dir = scratch(t)
  const child = wolfrun(t, dir, ['-p', '--events', 'complete', 'echo $WOLF_WRITTEN_PATH'])
  await child.says('waiting')
  const fd = fs.openSync(`${dir}/slow`, 'w')
  fs.writeSync(fd, 'half')
  sh(dir, 'echo whole > quick')
  await child.prints('\n')
  fs.closeSync(fd)
  await child.prints('slow')
  t.deepEqual(child.lines, ['quick', 'slow'])
})

test('with --state, the first run is for what changed meanwhile, and unfinished changes come again', async (t) => {
  const base = scratch(t, { 'tree/sub/': '', 'flat/': '' })
  const start = (end) =>
    wolfrun(t, base, ['--state', 'state', '-w', 'tree', '-W', 'flat', `echo for $WOLF_CREATED_PATH; ${end}`])
  const first = start('')
  await ranTimes(first, 1)
  await first.stop()
  sh(base, ': > tree/sub/a; : > flat/b')
  const cut = start('sleep 1000')
  await cut.prints('\n')
  await cut.stop()
  const whole = start('')
  await ranTimes(whole, 1)
  await whole.stop()
  const last = start('')
  await last.prints('\n')
  t.deepEqual(
    [cut, whole, last].map((child) => child.stdout),
    ['for flat/b tree/sub/a\n', 'for flat/b tree/sub/a\n', 'for\n'],
  )
})
