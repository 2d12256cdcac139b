// What the command decides for Windows, as logic that runs anywhere.
import { win32 } from 'node:path'
import test from 'ava'
import { batchLaunch } from '../../dist/process/windows-batch-file.js'
import { typedPath } from '../../dist/cli-kit/output-formats.js'

const FILES = [
  'C:\\node\\npm',
  'C:\\node\\npm.cmd',
  'C:\\node\\node.exe',
  'C:\\my tools\\lint.bat',
  'C:\\my tools\\node.cmd',
  'D:\\work\\npm.cmd',
  'D:\\work\\build.cmd',
  'D:\\work\\bin\\a&b %x%.cmd',
]
const HOST = {
  env: { PATH: '"C:\\my tools";;C:\\node', ComSpec: 'C:\\Windows\\cmd.exe' },
  cwd: 'D:\\work',
  exists: (file) => FILES.some((it) => it.toLowerCase() === file.toLowerCase()),
}
const lineOf = (...words) => batchLaunch(words, HOST)?.env.WOLF_BATCH_LINE

test('a batch file is found by its path, on PATH, or last in the working directory', (t) => {
  t.is(lineOf('npm', 'test'), '"C:\\node\\npm.cmd" test')
  t.is(lineOf('NPM.CMD'), '"C:\\node\\NPM.CMD"')
  t.is(lineOf('lint'), '"C:\\my tools\\lint.bat"')
  t.is(lineOf('build'), '"D:\\work\\build.cmd"')
  t.is(lineOf('./npm'), '"D:\\work\\npm.cmd"')
  t.is(lineOf('bin/a&b %x%'), '"D:\\work\\bin\\a&b %x%.cmd"')
})

test('any other program gets no cmd.exe', (t) => {
  for (const program of ['node', 'node.exe', 'npm.exe', 'missing', 'missing.cmd', './lint', '']) {
    t.is(lineOf(program), undefined, program)
  }
})

test('no word is on the line that cmd.exe expands, and each is quoted if it must be', (t) => {
  const { words, env } = batchLaunch(['npm', '%OS%', 'a&b', '', 'say "x|y"', 'my dir\\', '--a=b', 'src\\a.c'], HOST)
  t.deepEqual(words, ['C:\\Windows\\cmd.exe', '/d', '/v:off', '/s', '/c', '"%WOLF_BATCH_LINE%"'])
  t.is(env.WOLF_BATCH_LINE, '"C:\\node\\npm.cmd" "%OS%" "a&b" "" "say ""x|y""" "my dir\\\\" "--a=b" src\\a.c')
})

test("a variable with a file's name is refused among a batch file's words", (t) => {
  for (const word of ['%WOLF_PATH%', '--file=%wolf_path:a=b%']) {
    t.throws(() => lineOf('npm', word), { message: /could become code.*from its environment/ })
    t.is(lineOf('node', word), undefined)
  }
})

test('a line has one kind of separator, and names the same file as the event', (t) => {
  for (const [typed, rest, shown] of [
    ['.', 'sub\\a.c', '.\\sub\\a.c'],
    ['src/lib', 'sub\\a.c', 'src\\lib\\sub\\a.c'],
    ['.\\src\\', 'a.c', '.\\src\\a.c'],
    ['C:/', 'a.c', 'C:\\a.c'],
    ['C:', 'a.c', 'C:a.c'],
    ['//host/share', 'a.c', '\\\\host\\share\\a.c'],
    ['src/a.c', '', 'src\\a.c'],
    ['./', '.\\', '.\\'],
  ]) {
    t.is(typedPath(typed, rest, win32.sep), shown)
    t.is(win32.resolve('C:\\work', shown), win32.resolve('C:\\work', typed, rest))
  }
})
