// Cases recorded from the C program Wolf 0.0.3. Those with a `differs` note hold our output instead.
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { collapsed, scratch, sh } from '../helpers/basics.mjs'
import { classicWolf, wolf } from '../helpers/child.mjs'

const RECORDED = JSON.parse(fs.readFileSync(new URL('../fixtures/wolf-cases.json', import.meta.url), 'utf8'))

const plain = (name, setup, args, steps, lines) => ({ name, setup, args: ['--no-timestamp', ...args], steps, lines })

/** What follows from how the C program reads its arguments and uses inotify. */
const DEDUCED = [
  plain('abbreviated long options', '', ['--cre', '--ex=echo ran', '.'], [': > a'], ["C './a' (file)", 'ran']),
  plain('the last command wins', '', ['-ce', 'echo 1', '-eecho 2', '.'], [': > a'], ["C './a' (file)", '2']),
  plain('a trailing slash stays', 'mkdir d', ['-c', 'd/'], [': > d/a'], ["C 'd//a' (file)"]),
  plain('a lone dash is a path', ': > ./-', ['-w', '-'], ['echo x >> ./-'], ["W '-' (file)"]),
  plain('one directory twice', '', ['-c', '.', './'], [': > a'], ["C './a' (file)"]),
  plain('a file and its directory', ': > f', ['-w', '.', 'f'], ['echo x >> f'], ["W './f' (file)", "W 'f' (file)"]),
  plain('the directory itself', 'mkdir d', ['-p', 'd'], ['chmod 700 d'], ["P 'd' (dir)"]),
  plain('a subdirectory', 'mkdir d', ['-rp', '.'], ['ls d', 'chmod 700 d'], ["R './d' (dir)", "P './d' (dir)"]),
  plain('between two arguments', 'mkdir a b; : > a/f', ['-cm', 'a', 'b'], ['mv a/f b'], ["M 'a/f' (file)"]),
  plain('a rename over a file', ': > a; : > b', ['-f', '.'], ['mv a b'], ["M './a' (file)"]),
  plain('a renamed directory argument', 'mkdir d; : > d/f', ['-f', 'd'], ['mv d e'], ["M 'd' (dir)"]),
  plain('a new hard link', ': > f', ['-p', 'f'], ['ln f g'], ["P 'f' (file)"]),
  plain('a write through another link', ': > f; ln f ../g', ['-w', 'f'], ['echo x >> ../g'], ["W 'f' (file)"]),
  plain(
    'an unlinked file',
    ': > f',
    ['-dw', '.'],
    ['exec 3> f; rm f; echo x >&3'],
    ["W './f' (file)", "D './f' (file)", "W './f' (file)"],
  ),
  plain(
    'a renamed working directory',
    '',
    ['-c', '.'],
    ['mv ../here ../there; : > a; mkdir ../here'],
    ["C './a' (file)"],
  ),
  plain(
    'quotes in a command',
    '',
    ['-ce', `printf '%s|\\n' "a  b" it's`, '.'],
    [': > a'],
    ["C './a' (file)", 'a  b|', "it's|"],
  ),
  plain('the variables', '', ['-ce', 'printenv WOLF_EVENT WOLF_PATH', '.'], [': > a'], ["C './a' (file)", 'C', './a']),
  plain(
    'a killed command',
    '',
    ['-ce', `sh -c 'kill -9 $$'`, '.'],
    [': > a'],
    ["C './a' (file)", '[Wolf] - Child process was terminated by signal 9'],
  ),
  plain(
    'escapes and other controls',
    '',
    ['-c', '.'],
    [`: > "$(printf 'a\\033[2J\\t\\177\\302\\233\\\\')"`],
    ["C './a\\x1b[2J\\t\\x7f\\x9b\\' (file)"],
  ),
]

for (const { name, setup, args, steps, lines: expected } of [...RECORDED, ...DEDUCED]) {
  test(name, async (t) => {
    const base = scratch(t, { 'here/': '', 'sentinel/f': 'x' })
    const cwd = path.join(base, 'here')
    sh(cwd, setup ?? '')
    const sentinel = path.join(base, 'sentinel')
    const child = await classicWolf(t, cwd, [...args.map((arg) => arg.replace('$PWD', cwd)), sentinel])
    // Whatever the flags, something in the sentinel directory is reported, after all that came before.
    const settle = async (n) => {
      sh(sentinel, `echo x > ${n}; cat ${n}; chmod 600 ${n}; mv ${n} ${n}-moved; rm ${n}-moved`)
      await child.prints(`${sentinel}/${n}`)
    }
    for (const [n, step] of [...steps, ''].entries()) {
      sh(cwd, step)
      await settle(n)
    }
    t.like(await child.stop('SIGINT'), { status: 0 })

    // Each record is a line about an event and whatever its command printed.
    const records = child.stdout.split(/^(?=(?:\[[\d :-]+\] )?[A-Z] ')/m).filter((record) => !record.includes(sentinel))
    const text = records.join('').replaceAll(cwd, '$PWD')
    const lines = text.replace(/^\[\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\]/gm, '[TIME]').split('\n')
    t.deepEqual(collapsed(lines.filter(Boolean)), expected)
    t.is(child.stderr, '')
  })
}

for (const [args, message] of [
  [[], /^Error: provide at least one file.*\nUsage: wolf/],
  [['-f'], /^Error: provide at least one file.*\nUsage: wolf/],
  [['.'], /^Error: provide at least one event flag.*\nUsage: wolf/],
  [['-fz', '.'], /^Error: unknown option '-z'\nUsage: wolf/],
  [['-f', '.', '--recursiv'], /did you mean --recursive/],
  [['-f', '.', '-e'], /^Error: option '-e, --exec <command>' argument missing/],
  [['-f', '.', 'x'], /^Cannot watch 'x': No such file or directory\n$/],
  [['-f', 'file/'], /^Cannot watch 'file\/': Not a directory\n$/],
]) {
  test(`wolf ${args.join(' ')} fails`, async (t) => {
    const child = wolf(t, scratch(t, { file: '' }), args)
    t.like(await child.ended(), { status: 1 })
    t.regex(child.stderr, message)
    t.is(child.stdout, '')
  })
}

for (const [args, output] of [
  [['-v'], /^Wolf \(v\d+\.\d+\.\d+\)\n$/],
  [['--ver'], /^Wolf \(v/],
  [['-R', '--version'], /^Wolf \(v/],
  [['-fh', '--nonsense'], /^Usage: wolf[^]*Events:[^]*--no-timestamp[^]*Examples:/],
  [['--list-backends'], /^inotify +create,.*\nnotify .*\npoll +create,delete,move,write,permission\n$/],
]) {
  test(`wolf ${args.join(' ')} answers`, async (t) => {
    const child = wolf(t, scratch(t), args)
    t.like(await child.ended(), { status: 0 })
    t.regex(child.stdout, output)
  })
}

test('the time is local', async (t) => {
  const dir = scratch(t)
  const child = await classicWolf(t, dir, ['-c', '.'], { env: { TZ: 'Asia/Kolkata' } })
  const before = Date.now() - 1000
  sh(dir, ': > a')
  const [, day, time] = await child.prints(/^\[(\S+) (\S+)\] C/)
  const shown = Date.parse(`${day}T${time}+05:30`)
  t.true(shown >= before && shown <= Date.now())
})

test('bytes that are not UTF-8 pass unchanged, from the arguments to the command', async (t) => {
  const dir = scratch(t)
  sh(dir, `mkdir "$(printf 'd\\351')"`)
  const via = ['sh', '-c', 'exec "$@" d*', '-']
  const child = await classicWolf(t, dir, ['-c', '--no-timestamp', '-e', 'printenv WOLF_PATH'], { via })
  sh(dir, `cd d*; : > "$(printf '\\377%%s\\n$(x)')"`)
  await child.prints('\n$(x)\n')
  t.is(child.bytes.toString('latin1'), "C 'd\xe9/\xff%s\\n$(x)' (file)\nd\xe9/\xff%s\n$(x)\n")
})
