import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { populate, scratch, sh } from '../helpers/basics.mjs'
import { watchingWolf, wolf } from '../helpers/child.mjs'

const variables = (line) =>
  Object.fromEntries(Object.entries(JSON.parse(line)).filter(([name]) => /^WOLF_.*(PATH|FILE)/.test(name)))

test('it runs at the start and after a change, with one status line each', async (t) => {
  const dir = scratch(t, { 'sub/f': '' })
  const child = wolf(t, dir, ['--run', 'echo ran; test ! -s sub/f'])
  await child.says('\n')
  sh(dir, 'echo x > sub/f')
  await child.says('status 1')
  t.like(await child.stop('SIGINT'), { status: 0 })
  t.is(child.stdout, 'ran\nran\n')
  const lines = "wolf: start: exited with status 0\nwolf: write 'sub/f': exited with status 1\n"
  t.is(child.stderr.replace(/ after [\d.]+ s/g, ''), lines)
})

for (const [args, expected] of [
  [[], 'kept'],
  [['--no-gitignore'], 'built kept'],
  [['--no-default-ignore'], '.f.swp f~ kept'],
  [['-x', '!*~'], 'f~ kept'],
  [['.', 'built'], 'built kept'],
  [['--ext', 'swp', '--no-default-ignore'], '.f.swp'],
]) {
  test(`what triggers a run with [${args}]`, async (t) => {
    const dir = scratch(t, { '.gitignore': 'built\n', built: '', 'f~': '', '.f.swp': '', kept: '', '.git/HEAD': '' })
    const flags = ['--postpone', '--debounce', '500', '--run', 'echo $WOLF_WRITTEN_PATH']
    const child = await watchingWolf(t, dir, [...flags, ...args])
    sh(dir, 'cat .gitignore; for f in built f~ .f.swp .git/HEAD kept; do echo x >> $f; done')
    await child.prints('\n')
    t.is(child.stdout, `${expected}\n`)
  })
}

test('what changed is in the variables and in a private file, and never in the command', async (t) => {
  const dir = scratch(t, { 'src/gone': '', 'src/old': '', 'src/a/edited': '', 'src/mode': '' })
  const command = 'node -p "JSON.stringify(process.env)"; cat "$WOLF_EVENTS_FILE"'
  const env = { WOLF_PATHS_TRUNCATED: 'inherited' }
  const child = await watchingWolf(t, dir, ['--postpone', '--debounce', '500', '--run', command], { env })
  sh(dir, `cd src; rm gone; mv old new; echo x > a/edited; chmod 600 mode; : > '$(touch pwned)'; : > b`)
  await child.says('exited')
  await child.until(() => child.lines.length === 7)
  const { WOLF_EVENTS_FILE: file, ...rest } = variables(child.lines[0])
  t.deepEqual(rest, {
    WOLF_COMMON_PATH: path.join(dir, 'src'),
    WOLF_CREATED_PATH: '$(touch pwned)\nb',
    WOLF_REMOVED_PATH: 'gone',
    WOLF_RENAMED_PATH: 'new\nold',
    WOLF_WRITTEN_PATH: 'a/edited',
    WOLF_META_CHANGED_PATH: 'mode',
  })
  t.like(JSON.parse(child.lines[2]), { type: 'move', oldPath: 'src/old', path: 'src/new' })
  t.deepEqual([fs.statSync(file).mode & 0o777, fs.statSync(path.dirname(file)).mode & 0o777], [0o600, 0o700])
  await child.stop('SIGTERM')
  t.false(fs.existsSync(path.dirname(file)) || fs.existsSync(path.join(dir, 'pwned')))
})

test('a name with a newline forges no path', async (t) => {
  const dir = scratch(t)
  const child = await watchingWolf(t, dir, ['--postpone', '--run', 'echo "[$WOLF_CREATED_PATH] $WOLF_PATHS_TRUNCATED"'])
  sh(dir, ': > "a\nb"')
  await child.says("create 'a\\nb'")
  await child.prints('\n')
  t.is(child.stdout, '[] 1\n')
})

test('a batch of 50,000 files starts the command', async (t) => {
  const base = scratch(t, { 'tree/': '' })
  populate(base, Object.fromEntries(Array.from({ length: 50_000 }, (_, n) => [`many/a-rather-long-name-${n}`, ''])))
  const command = 'echo $WOLF_PATHS_TRUNCATED $(wc -l < "$WOLF_EVENTS_FILE")'
  const child = await watchingWolf(t, path.join(base, 'tree'), ['--postpone', '--run', command])
  sh(base, 'mv many tree')
  await child.until(() => child.lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0) === 50_001)
  t.true(child.lines.some((line) => line.startsWith('1 ')))
})

/** A command that tells what it was run for, and then waits until the test lets it end. */
async function busy(t, args, tmp = scratch(t)) {
  const dir = scratch(t)
  const command = `trap 'echo signalled' USR1; echo run $WOLF_CREATED_PATH; read line || read line`
  const child = wolf(t, dir, ['--run', command, ...args], { env: { TMPDIR: tmp } })
  await child.prints('run\n')
  return { dir, child, finish: () => child.process.stdin.write('\n') }
}

test('queue: changes during a run cause exactly one more run', async (t) => {
  const tmp = scratch(t)
  const { dir, child, finish } = await busy(t, [], tmp)
  for (const name of ['a', 'b']) {
    sh(dir, `: > ${name}`)
    await child.until(() => sh(tmp, 'cat */*').includes(`"${name}"`))
  }
  finish()
  finish()
  await child.says("create 'a' and 1 more: exited")
  sh(dir, ': > sentinel')
  await child.prints('sentinel')
  t.deepEqual(child.lines, ['run', 'run a b', 'run sentinel'])
})

test('signal: a change during a run is a signal', async (t) => {
  const { dir, child, finish } = await busy(t, ['--on-busy', 'signal', '--signal', 'usr1'])
  sh(dir, ': > a')
  await child.prints('signalled')
  finish()
  await child.says('exited')
  sh(dir, ': > sentinel')
  await child.prints('sentinel')
  t.deepEqual(child.lines, ['run', 'signalled', 'run sentinel'])
})

for (const [args, stdout] of [
  [['--shell', 'none', '--run', `echo '$0  a' *`], '$0  a *\n'],
  [['--shell', 'bash', '--run', 'echo {a,b}'], 'a b\n'],
  [['--clear', '--run', 'echo ran'], '\x1b[H\x1b[2J\x1b[3Jran\n'],
]) {
  test(`wolf --quiet ${args.join(' ')}`, async (t) => {
    const child = wolf(t, scratch(t), ['--quiet', ...args])
    await child.prints('\n')
    await child.stop()
    t.deepEqual([child.stdout, child.stderr], [stdout, ''])
  })
}

for (const [shell, report] of [
  ['sh', /exited with status 127/g],
  ['none', /cannot run 'no-such-program': No such file or directory/g],
]) {
  test(`a missing command is reported and watching goes on, with --shell ${shell}`, async (t) => {
    const dir = scratch(t)
    const child = wolf(t, dir, ['--shell', shell, '--run', 'no-such-program'])
    await child.until(() => child.stderr.match(report))
    sh(dir, ': > a')
    t.true(await child.until(() => child.stderr.match(report).length === 2))
  })
}

test('a missing path is an error before any run', async (t) => {
  const child = wolf(t, scratch(t), ['--run', 'echo ran', 'missing'])
  t.like(await child.ended(), { status: 1 })
  t.regex(child.stderr, /^Cannot watch 'missing'/)
  t.is(child.stdout, '')
})

for (const args of [
  ['--run', 'date > out'],
  ['--restart', '--run', 'date > out; sleep 100'],
]) {
  test(`wolf ${args.join(' ')} warns that it triggers itself`, async (t) => {
    const child = wolf(t, scratch(t), args)
    t.truthy(await child.says(/warning: .*'out'.*--ignore or --if-changed/))
    await child.stop()
  })
}

test('--state runs for what changed meanwhile, until a run has finished with it', async (t) => {
  const base = scratch(t, { 'tree/': '' })
  const start = (end) =>
    watchingWolf(t, path.join(base, 'tree'), [
      '--state',
      '../state',
      '--postpone',
      '--run',
      `echo $WOLF_CREATED_PATH; ${end}`,
    ])
  await (await start('')).stop()
  sh(base, ': > tree/meanwhile')
  const interrupted = await start('sleep 100')
  await interrupted.prints('meanwhile')
  await interrupted.stop()
  const finished = await start('')
  await finished.says("'meanwhile': exited")
  await finished.stop()
  const last = await start('')
  sh(base, ': > tree/sentinel')
  await last.prints('\n')
  t.is(last.stdout, 'sentinel\n')
})
