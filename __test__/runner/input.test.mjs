// Lists, files of arguments and command lines as people write them.
import test from 'ava'
import { scratch, sh } from '../helpers/basics.mjs'
import { Child, wolf } from '../helpers/child.mjs'
import { ranTimes, takeTurn, WOLFRUN, wolfrun } from './support.mjs'

async function once(t, cwd, args) {
  await takeTurn(t)
  const child = wolfrun(t, cwd, ['-1', ...args])
  return Object.assign(child, await child.ended())
}

test("git's list is watched despite a deleted file, a dangling link and an accented name", async (t) => {
  const dir = scratch(t, { 'a.c': '', 'gone.c': '', 'é "x".c': '' })
  sh(dir, 'ln -s nowhere link; git init -q; git add -A; rm gone.c; git ls-files > .git/list')
  const script = `exec "$0" "$1" -F - 'echo "[$WOLF_PATH]"' < .git/list`
  const child = new Child(t, ['sh', '-c', script, process.execPath, WOLFRUN], { cwd: dir })
  await ranTimes(child, 1)
  t.deepEqual(child.lines, ['[a.c]'])
  t.regex(child.stderr, /waits for them: 'gone.c' and 1 more/)
  for (const name of ['é "x".c', 'gone.c']) {
    sh(dir, 'echo > "$NAME"', { NAME: name })
    await child.prints(`[${name}]`)
  }
})

const ARGUMENTS = ['# The flags.', '  -E A=one two  ', '', '--env "B=3"', '-q -E C=4', '--', 'echo $A $B $C']
const ENCODINGS = {
  LF: (lines) => lines.join('\n'),
  CR: (lines) => lines.join('\r'),
  'CRLF and a byte-order mark': (lines) => `\ufeff${lines.join('\r\n')}\r\n`,
  'UTF-16': (lines) => Buffer.from(`\ufeff${lines.join('\r\n')}`, 'utf16le'),
}

for (const [name, encode] of Object.entries(ENCODINGS)) {
  test(`each file can have ${name}`, async (t) => {
    const files = { args: encode(ARGUMENTS), list: encode(['a', 'b']), globs: encode(['# None.', 'a']), a: '', b: '' }
    const { stdout, stderr } = await once(t, scratch(t, files), ['-F', 'list', '--filter-file', 'globs', '@args'])
    t.deepEqual([stdout, stderr], ['one two 3 4\n', ''])
  })
}

test('a value that is attached to a cluster of flags keeps its spaces in a file of arguments', async (t) => {
  const { stdout } = await once(t, scratch(t, { args: '-qEA=one two\n' }), ['@args', 'echo $A'])
  t.is(stdout, 'one two\n')
})

test('UTF-16 without a byte-order mark is refused by name', async (t) => {
  const dir = scratch(t, { file: Buffer.from('abc\r\nd\r\n', 'utf16le') })
  for (const args of [['@file'], ['-F', 'file'], ['--filter-file', 'file']]) {
    const child = wolfrun(t, dir, [...args, 'true'])
    t.like(await child.ended(), { status: 1 })
    t.regex(child.stderr, /UTF-16 without a byte-order mark/)
  }
})

test('a word that the shell will split gets a warning that names -n', async (t) => {
  const dir = scratch(t)
  t.regex((await once(t, dir, ['echo', 'a or b'])).stderr, /will split 'a or b'.* add -n/)
  for (const args of [['-n', 'echo', 'a or b'], ['echo', "'a or b'"], ['echo a or b']])
    t.notRegex((await once(t, dir, args)).stderr, /warning/)
})

test('each --run is run, if the one before it has succeeded', async (t) => {
  const child = wolf(t, scratch(t), ['--run', 'echo 1 # note', '--run', 'echo 2; false', '--run', 'echo 3'])
  await child.says('exited with status 1')
  await child.prints('2')
  t.deepEqual(child.lines, ['1', '2'])
})

test('-v counts the files that are named', async (t) => {
  const { stderr } = await once(t, scratch(t, { a: '', b: '' }), ['-v', '-w', 'a', '-w', 'b', 'true'])
  t.regex(stderr, /watching 2 files with/)
})
