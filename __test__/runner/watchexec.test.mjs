// The same command lines through wolfrun and the real watchexec, which must both do what each case expects.
import fs from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { splitLine } from '../../dist/commands/wolfrun/argv.js'
import { PROJECT, canRun, populate, scratch, sh } from '../helpers/basics.mjs'
import { Child } from '../helpers/child.mjs'
import { isAlive } from '../helpers/processes.mjs'
import { WOLFRUN, count, takeTurn } from './support.mjs'

/** scripts/install-watchexec.sh puts it in one of the first two. */
const PATH = [`${PROJECT}/bench/tools/bin`, `${PROJECT}/bench/tools/quick/bin`, process.env.PATH].join(':')
const hasWatchexec = canRun(`PATH='${PATH}' watchexec -V | grep '^watchexec 2'`)
const PROGRAMS = [
  ['wolfrun', [process.execPath, WOLFRUN], test],
  ['watchexec', ['watchexec'], hasWatchexec ? test : test.skip],
]

/** `line` is shell text. The files are below `project`, a repository, unless they begin with `../`. */
function both(line, files, check) {
  for (const [name, program, declare] of PROGRAMS) {
    declare(`${name} ${line}`, async (t) => {
      await takeTurn(t)
      const base = scratch(t, { 'home/': '' })
      const dir = `${base}/project`
      const all = { '.git/HEAD': 'ref: refs/heads/main\n', '.git/objects/': '', '.git/refs/': '', ...files }
      populate(dir, all)
      const [, before = '', args] = /^(.*) :: (.*)$/s.exec(line) ?? ['', '', line]
      const env = {
        PATH,
        SHELL: '/bin/sh',
        HOME: `${base}/home`,
        XDG_CONFIG_HOME: `${base}/home/.config`,
        TERM: 'xterm',
      }
      const child = new Child(t, ['sh', '-c', `${before}\nexec "$@" ${args}`, 'sh', ...program], { cwd: dir, env })
      return check(t, child, dir)
    })
  }
}

const ends = (child) => count(child.stderr, String.raw`^\[Command |: (exited|stopped|timed out|killed)`)
const starts = (child) => count(child.stderr, String.raw`^\[Running|: running`)

/** watchexec can start the command before it has installed its handlers. */
function handlesSignals(child) {
  const caught = () => BigInt(`0x${/^SigCgt:\s*(\w+)/m.exec(fs.readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1]}`)
  const hupIntUsr1AndTerm = 0x4203n
  return child.until(() => (caught() & hupIntUsr1AndTerm) === hupIntUsr1AndTerm)
}

/** watchexec does not say when it is watching, and drops a change during a run, so the change is repeated. */
async function repeatUntil(child, change, check, pause = 700) {
  let [last, round] = [0, 0]
  await child.until(() => {
    if (check()) return true
    if (Date.now() - last > pause) [last] = [Date.now(), change(++round)]
    return false
  })
}

const TREE = {
  '.gitignore': 'built\n',
  '.ignore': 'dotted\n',
  'src/.ignore': 'nested\n',
  'src/deep/': '',
  'src/gen/': '',
  'lib/': '',
  '../home/.config/git/ignore': 'of-git-user\n',
  '../home/.config/watchexec/ignore': 'of-user\n',
  '../list': 'lib\nsrc/deep\n',
  '../globs': '# a comment\n*.js\n',
  '../args': '-e\njs\n',
  '../outside/': '',
}
const SOURCES = 'a.js a.ts lib/d.js src/b.js src/b.ts src/deep/c.ts src/gen/g.ts'
const IGNORABLE = '.a.swp built dotted m.pyc of-git-user of-user src/nested'

/** Makes the change between two sentinels, and gives the command's lines about it. */
async function linesFor(child, dir, sentinel, change) {
  const mark = (tag) =>
    repeatUntil(
      child,
      (round) => fs.writeFileSync(path.join(dir, sentinel.replace('%', `mark-${tag}${round}`)), 'x'),
      () => child.stdout.includes(`mark-${tag}`) && starts(child) === ends(child),
    )
  await mark('before')
  sh(dir, change)
  await mark('after')
  const lines = child.lines.filter((line) => !line.includes('mark-')).map((line) => line.replaceAll(`${dir}/`, ''))
  return [...new Set(lines)].toSorted()
}

for (const [flags, made, expected, sentinel = '%'] of [
  ['-w src -w lib', SOURCES, 'lib/d.js src/b.js src/b.ts src/deep/c.ts src/gen/g.ts', 'lib/%'],
  ['-W src -w lib', SOURCES, 'lib/d.js src/b.js src/b.ts', 'lib/%'],
  ['-W . -w src/deep', SOURCES, 'a.js a.ts src/deep/c.ts'],
  ['-F ../list', SOURCES, 'lib/d.js src/deep/c.ts', 'lib/%'],
  ['-F - < ../list', SOURCES, 'lib/d.js src/deep/c.ts', 'lib/%'],
  ['-e .js,css -f "src/deep/*"', SOURCES, 'a.js lib/d.js src/b.js src/deep/c.ts', '%.css'],
  ['-w src -f "src/*.ts"', SOURCES, 'src/b.ts', 'src/%.ts'],
  ['-w src -i "src/gen/**" -i "*.js"', SOURCES, 'src/b.ts src/deep/c.ts', 'src/%'],
  ['cd src :: -i src/gen -i deep', SOURCES, 'src/b.js src/b.ts', 'src/%'],
  ['--ignore-file ../globs -i src', SOURCES, 'a.ts'],
  ['--filter-file ../globs', SOURCES, 'a.js lib/d.js src/b.js', '%.js'],
  ['@../args', SOURCES, 'a.js lib/d.js src/b.js', '%.js'],
  ['--workdir src -w deep', SOURCES, 'src/deep/c.ts', 'src/deep/%'],
  ['--poll 100ms -e ts -w src', SOURCES, 'src/b.ts src/deep/c.ts src/gen/g.ts', 'src/%.ts'],
  ['ln -s ../outside link :: -e ts', 'link/o.ts', 'link/o.ts', '%.ts'],
  ['ln -s ../outside link :: -e ts --no-follow-symlinks', 'link/o.ts', '', '%.ts'],
  ['', IGNORABLE, ''],
  ['--no-vcs-ignore', IGNORABLE, 'built of-git-user'],
  ['--no-project-ignore', IGNORABLE, 'built dotted src/nested'],
  ['--no-global-ignore', IGNORABLE, 'of-git-user of-user'],
  ['--no-discover-ignore', IGNORABLE, 'built dotted of-git-user of-user src/nested'],
  ['--no-default-ignore', IGNORABLE, '.a.swp m.pyc'],
  ['--ignore-nothing', IGNORABLE, IGNORABLE],
]) {
  both(`${flags} -p -d 200ms --emit-events-to stdio cat`, TREE, async (t, child, dir) => {
    const lines = await linesFor(child, dir, sentinel, `for name in ${made}; do : > $name; done`)
    t.is(lines.flatMap((line) => /^create:(.*)/.exec(line)?.[1] ?? []).join(' '), expected)
  })
}

const FILES = { 'd/edited': '', 'd/gone': '', 'd/old': '', 'd/mode': '' }
const CHANGE = 'cd d; echo x >> edited; rm gone; mv old new; chmod 600 mode; echo x > made'
const TEXT = 'create:d/made modify:d/edited modify:d/made modify:d/mode remove:d/gone rename:d/new rename:d/old'

for (const [line, expected] of [
  ['--emit-events-to stdio cat', TEXT],
  [`--emit-events-to file 'cat "$WATCHEXEC_EVENTS_FILE"'`, TEXT],
  ['--no-meta --emit-events-to stdio cat', TEXT.replace(' modify:d/mode', '')],
  ['--fs-events create,remove --emit-events-to stdio cat', 'create:d/made remove:d/gone'],
  [
    '--fs-events modify --fs-events rename --emit-events-to stdio cat',
    'modify:d/edited modify:d/made rename:d/new rename:d/old',
  ],
  ['--fs-events create,metadata --emit-events-to stdio cat', 'create:d/made modify:d/mode'],
]) {
  both(`-d 200ms -p ${line}`, FILES, async (t, child, dir) => {
    t.is((await linesFor(child, dir, '%', CHANGE)).join(' '), expected)
  })
}

for (const line of ['json-stdio cat', `json-file 'cat "$WATCHEXEC_EVENTS_FILE"'`]) {
  both(`-p -d 200ms --emit-events-to ${line}`, FILES, async (t, child, dir) => {
    const events = (await linesFor(child, dir, '%', CHANGE)).map((it) => JSON.parse(it).tags)
    const event = (simple, full, absolute) => [
      { kind: 'source', source: 'filesystem' },
      { kind: 'fs', simple, full },
      { kind: 'path', absolute, filetype: 'file' },
    ]
    const [renames, others] = [true, false].map((is) => events.filter((tags) => /Name/.test(tags[1].full) === is))
    t.deepEqual(others, [
      event('create', 'Create(File)', 'd/made'),
      event('modify', 'Modify(Data(Any))', 'd/edited'),
      event('modify', 'Modify(Data(Any))', 'd/made'),
      event('modify', 'Modify(Metadata(Any))', 'd/mode'),
      event('remove', 'Remove(File)', 'd/gone'),
    ])
    t.deepEqual(
      renames.map((tags) => [tags[1].full, ...tags.slice(2).map((tag) => tag.absolute)].join(' ')),
      ['Modify(Name(Both)) d/old d/new', 'Modify(Name(From)) d/old', 'Modify(Name(To)) d/new'],
    )
  })
}

both(`-p -d 1s --emit-events-to environment 'env | grep ^WATCHEXEC_ | sort'`, FILES, async (t, child, dir) => {
  await repeatUntil(
    child,
    () => fs.appendFileSync(`${dir}/d/edited`, 'x'),
    () => ends(child) > 0,
    3000,
  )
  sh(dir, CHANGE)
  await child.prints(/CREATED[^]*WRITTEN.*\n/)
  t.deepEqual(child.lines.slice(-6), [
    `WATCHEXEC_COMMON_PATH=${dir}/d`,
    'WATCHEXEC_CREATED_PATH=made',
    'WATCHEXEC_META_CHANGED_PATH=mode',
    'WATCHEXEC_REMOVED_PATH=gone',
    'WATCHEXEC_RENAMED_PATH=new:old',
    'WATCHEXEC_WRITTEN_PATH=edited:made',
  ])
})

// One run, and then SIGTERM.
for (const [line, stdout, status = 0] of [
  [`echo 'a   b' '$0' '*.c'`, 'a b /bin/sh x.c\n'],
  [`-n printf '[%s]\\n' 'a   b' '$0' -r`, '[a   b]\n[$0]\n[-r]\n'],
  [`--shell none -- echo '*.c'`, '*.c\n'],
  [`--shell 'bash -O extglob' 'echo @(x|y).c'`, 'x.c\n'],
  [`SHELL=bash :: 'echo {a,b}'`, 'a b\n'],
  [`unset SHELL :: 'echo $0'`, 'sh\n'],
  [`-E A=1 --env B=2=3 'echo $A $B \${WATCHEXEC_COMMON_PATH-none}'`, '1 2=3 none\n'],
  ['--workdir sub ls', 'inside\n'],
  ['--bell echo ran', 'ran\n\x07'],
  // watchexec may flush its escape sequences after the command has printed.
  ['-c -- echo ran', /\[H.\[2J.*ran\n|^ran\n.\[H/s],
  ['--clear=reset echo ran', /\[2J/],
  ['-w /dev/null echo ran', 'ran\n'],
  [`--timeout 500ms --stop-signal USR1 'trap "echo asked; exit 0" USR1; sleep 100 & wait'`, 'asked\n'],
  [`'echo ran; exit 3'`, 'ran\n', 3],
]) {
  both(line, { 'x.c': '', 'sub/inside': '' }, async (t, child) => {
    await child.until(() => ends(child) > 0)
    await (typeof stdout === 'string' ? child.until(() => child.stdout === stdout) : child.prints(stdout))
    await handlesSignals(child)
    t.like(await child.stop('SIGTERM'), { status })
  })
}

for (const [line, status] of [
  [`--exit-on-error 'true; exit 7'`, 7],
  [`-1 'true; exit 4'`, 4],
  ['--stdin-quit sleep 100 < /dev/null', 0],
  ['-w missing true', 1],
  ['--workdir missing true', 1],
  ['--shell missing true', 1],
  ['--ignore-file missing true', 1],
  ['--no-such-flag true', 2],
  ['-r -s HUP true', 2],
  ['-o sometimes true', 2],
  ['--no-meta --fs-events create true', 2],
  ['--stdin-quit -F - true < /dev/null', 2],
  ['-E NAME true', 2],
  ['-q', 2],
]) {
  both(line, {}, async (t, child) => t.like(await child.ended(), { status }))
}

both('-q echo ran', {}, async (t, child) => {
  await child.prints('ran\n')
  await handlesSignals(child)
  t.like(await child.stop('SIGINT'), { status: 0 })
  t.notRegex(child.stderr, /running|exited|successful/i)
})

both('--delay-run 1s date +%s%3N', {}, async (t, child) => {
  const began = Date.now()
  await child.prints('\n')
  t.true(Number(child.stdout) - began > 900)
})

const SERVER = {
  '../server': `for s in HUP USR1; do trap "echo $s" $s; done; for s in INT TERM; do trap "echo $s; $1" $s; done
echo up $$; until test -e ../release; do sleep 0.05; done 2> /dev/null; rm ../release`,
}
const words = (child) => child.lines.map((line) => line.split(' ')[0]).join(' ')

for (const [line, expected] of [
  ['-r sh ../server exit', /^up TERM up/],
  ['-o restart --stop-signal int sh ../server exit', /^up INT up/],
  ['-r --stop-timeout 500ms sh ../server', /^up TERM up/],
  ['-s SIGUSR1 sh ../server exit', /^up USR1( USR1)+$/],
  ['-o signal --stop-signal 1 --stop-timeout 0 sh ../server', /^up HUP( HUP)+$/],
]) {
  both(line, SERVER, async (t, child, dir) => {
    const [, pid] = await child.prints(/up (\d+)\n/)
    await repeatUntil(
      child,
      () => fs.appendFileSync(`${dir}/f`, 'x'),
      () => child.lines.length >= 3,
      2000,
    )
    t.regex(words(child), expected)
    t.is(isAlive(pid), !expected.source.includes(' up'))
  })
}

for (const [mode, runs] of [
  ['queue', 2],
  ['do-nothing', 1],
]) {
  both(`-o ${mode} sh ../server exit`, SERVER, async (t, child, dir) => {
    await child.prints('up')
    // Neither says that it has heard a change for which it does nothing yet.
    for (let n = 0; n < 4; n++) await sleep(250, fs.appendFileSync(`${dir}/f`, 'x'))
    await sleep(1000)
    sh(dir, ': > ../release')
    await child.until(() => (runs > 1 ? starts(child) >= runs : ends(child) > 0))
    await child.stop('SIGTERM')
    t.is(starts(child), runs)
  })
}

both('sh ../server exit', SERVER, async (t, child) => {
  await child.prints('up')
  await handlesSignals(child)
  await child.until(() => starts(child) > 0)
  for (const signal of ['HUP', 'USR1']) {
    child.process.kill(`SIG${signal}`)
    await child.prints(signal)
  }
  t.like(await child.stop('SIGINT'), { status: 0 })
  t.is(words(child), 'up HUP USR1 TERM')
})

both('-I sh ../server exit', SERVER, async (t, child) => {
  await child.prints('up')
  child.process.stdin.write('r')
  await child.until(() => words(child) === 'up TERM up')
  child.process.stdin.end('q')
  t.like(await child.ended(), { status: 0 })
})

const [, , withWatchexec] = PROGRAMS[1]

withWatchexec('each flag of watchexec is known here, or refused by its name', (t) => {
  const flags = sh(PROJECT, 'watchexec -h', { PATH }).match(/(?<=^ {2,6}(?:-\w, )?)--?[\w-]+/gm)
  const help = sh(PROJECT, `'${process.execPath}' '${WOLFRUN}' --help`)
  const isRefused = (flag) => {
    try {
      return !splitLine([flag, 'x'])
    } catch (error) {
      return error.message.includes(`${flag} is not supported`)
    }
  }
  t.true(flags.length > 60)
  const unknown = flags.filter((flag) => !new RegExp(`^ +(-\\w, )?${flag}\\b`, 'm').test(help) && !isRefused(flag))
  t.deepEqual(unknown, [])
})
