import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { suggestFor, warningsOn } from '../../dist/commands/wolf/suggestions/index.js'
import { CLI, scratch } from '../helpers/basics.mjs'
import { Child, wolf } from '../helpers/child.mjs'

const FILES = ['a.ts', 'app/[id]/b.ts', 'app/i/c.ts', 'src/d.ts', 'src/e.js', 'src/sub/f.ts', 'test/g.js', 'test/h.ts']
const TREE = Object.fromEntries(FILES.map((name) => [name, '']))

/** Operands with globs, and the files that are meant. */
for (const [args, meant] of [
  [['src/**/*.ts'], 'src/d.ts src/sub/f.ts'],
  [['-R', 'src/*.ts'], 'src/d.ts'],
  [['--cre', '*.ts'], 'a.ts'],
  [['-R', '-x', 'app', '*.js'], 'src/e.js test/g.js'],
  [['-c', '*/*.{js,c}'], 'src/e.js test/g.js'],
  [['-c', 'app/[id]/*.ts'], 'app/[id]/b.ts'],
  [['-c', 'src/*.ts', 'test/*.ts', 'a.ts'], 'a.ts src/d.ts test/h.ts'],
  [['-c', 'src/**/*.ts', './test/?.js', 'app/[id]/*'], 'app/[id]/b.ts src/d.ts src/sub/f.ts test/g.js'],
  [['-R', 'src/*.js', 'test'], 'src/e.js test/g.js test/h.ts'],
  [['-c', '$PWD/src/*.js'], 'src/e.js'],
  [['-c', '$PWD/src/*.js', '/etc/no-such-*.x'], 'src/e.js'],
]) {
  test(`the line that is advised for ${args.join(' ')} does what was meant`, async (t) => {
    const cwd = scratch(t, TREE)
    const failed = wolf(
      t,
      cwd,
      args.map((arg) => arg.replace('$PWD', cwd)),
    )
    t.like(await failed.ended(), { status: 1 })
    t.notRegex(failed.stderr, /allow-missing/)
    const [, advised] = /^ {2}wolf (.*)$/m.exec(failed.stderr)
    const script = `exec "$0" "$1" --initial -1 --kind file --format %p ${advised}`
    const child = new Child(t, ['sh', '-c', script, process.execPath, CLI], { cwd })
    await child.ended()
    t.is(
      child.lines
        .map((line) => path.relative(cwd, path.resolve(cwd, line)))
        .toSorted()
        .join(' '),
      meant,
      advised,
    )
    t.is(child.stderr, '')
  })
}

/** Calls `read` in a project that has the programs npm, make and test. */
function inProject(t, read) {
  const dir = scratch(t, { ...TREE, 'bin/': '' })
  for (const name of ['bin/npm', 'bin/make', 'bin/install', 'go.sh'])
    fs.writeFileSync(path.join(dir, name), '', { mode: 0o755 })
  const [cwd, { PATH }] = [process.cwd(), process.env]
  process.chdir(dir)
  process.env.PATH = path.join(dir, 'bin')
  try {
    read()
  } finally {
    process.chdir(cwd)
    process.env.PATH = PATH
  }
}

test('a line that fails is answered with the one that was meant, or with no guess', (t) => {
  inProject(t, () => {
    for (const [line, advised] of [
      ['npm test', 'wolfrun npm test'],
      ['make', 'wolfrun make'],
      ['-- npm test', 'wolfrun npm test'],
      ['-- not-installed test', 'wolfrun not-installed test'],
      ['-- ./go.sh', 'wolfrun ./go.sh'],
      ['npm test --watch', 'wolfrun npm test --watch'],
      ['-r npm test', 'wolfrun -r npm test'],
      ['-w src -- make', 'wolfrun make'],
      ['-R src make all', 'wolfrun make all'],
      ['--run npm start --clear', "--run 'npm start'"],
      ['--run make -j4', "--run 'make -j4'"],
      ['--run -- npm test', "--run 'npm test'"],
      ['--run make src/*.c', "wolf --run make -i '/*.c' src"],
      ['-f -- -*.c', "wolf -f -i '-*.c' ."],
      ['-f install', undefined],
      ['-f install src', undefined],
      ['-f -- missing', undefined],
      ['-- src', undefined],
      ['scr test', undefined],
      ['missing --run make', undefined],
    ]) {
      t.is(suggestFor(line.split(' '), true)?.[1].trim(), advised, line)
    }
  })
})

test('only a doubtful line gets a warning', (t) => {
  inProject(t, () => {
    for (const [line, warning] of [
      ['-r --run make', /only read events.*give --restart or use wolfrun/],
      ['--run make -c', /give --clear /],
      ['-Rp --run make', /give --postpone /],
      ['-rc --run make', /give --restart --clear /],
      ['--run npm test', /Quote .* --run 'npm test',/],
      ['--run npm src', /--run 'npm src',/],
      ['--run make test --quiet', /--run 'make test',/],
      ['--run ./go.sh a.ts', /--run '.\/go.sh a.ts',/],
      ['--allow-missing src/*.c', /literally named 'src\/\*.c'.* -i '\*.c' src$/],
      ...['-cw', '-c -d', '-r --events write', '--create', '-xcrp', '-x -r', 'a.ts'].map((it) => [
        `${it} --run make`,
        /^$/,
      ]),
      ...['src', '-- a.ts', '--clear a.ts', '-x --run'].map((it) => [`--run make ${it}`, /^$/]),
      ['--allow-missing app/[slug]', /^$/],
    ]) {
      t.regex(warningsOn(line.split(' ')).join('\n'), warning, line)
    }
  })
})

for (const args of [
  ['node', 'app.js'],
  ['--', 'node', 'app.js'],
  ['-R', 'node', 'app.js'],
]) {
  test(`wolf ${args.join(' ')} points to wolfrun`, async (t) => {
    const child = wolf(t, scratch(t), args)
    t.like(await child.ended(), { status: 1 })
    t.regex(child.stderr, /\n {2}wolfrun node app.js\n$/)
  })
}

for (const [args, warning] of [
  [['-r', '--run', 'echo ran'], '--restart'],
  [['-o', '-r', '--idle', '10ms'], 'give -R'],
  [['--run', 'pwd', 'a.ts'], "--run 'pwd a.ts'"],
  [['--allow-missing', '--idle', '10ms', '*.c'], 'literally'],
]) {
  test(`wolf ${args.join(' ')} warns, and goes on`, async (t) => {
    const child = wolf(t, scratch(t, TREE), args)
    await child.prints('\n')
    t.regex(await child.says(/^wolf: warning: .*/).then(String), new RegExp(warning))
  })
}

test('a name in the advice cannot forge a line', async (t) => {
  const child = wolf(t, scratch(t), ['-R', 'a\n\x1b[2J*'])
  await child.ended()
  t.is(child.stderr.split('\n').length, 4)
  t.false(child.stderr.includes('\x1b'))
})
