// What the user names is watched, or a warning says what hides it.
import test from 'ava'
import { scratch, sh } from '../helpers/basics.mjs'
import { watchingWolf } from '../helpers/child.mjs'
import { ranTimes, takeTurn, wolfrun } from './support.mjs'

function repository(t, files) {
  const dir = scratch(t, files)
  sh(dir, 'git init -q; git add -A')
  return dir
}

const PRINT = 'echo "[$WOLF_PATH]"'

for (const [rules, args, saved, cwd = '.'] of [
  [{ '.gitignore': 'dist/*' }, ['-w', 'dist'], 'dist/a.js'],
  [{ '.gitignore': 'dist/**\n!dist/.gitkeep', 'dist/.gitkeep': '' }, ['-w', 'dist/*.js'], 'dist/a.js'],
  [{ 'dist/.gitignore': '*\n!.gitignore' }, ['-w', 'dist'], 'dist/a.js'],
  [{ '.gitignore': '*' }, [], 'a.js', 'dist'],
  [{ '.gitignore': 'a.js' }, ['-f', 'a.js'], 'dist/a.js'],
  [{}, ['-e', '*'], 'dist/a.js'],
  [{}, ['-e', 'json js'], 'dist/a.js'],
  [{}, ['-e', '*.{json,js}'], 'dist/a.js'],
]) {
  test(`${args.join(' ')} in ${cwd} sees a save despite ${JSON.stringify(rules)}`, async (t) => {
    await takeTurn(t)
    const dir = `${repository(t, { 'dist/a.js': '', ...rules })}/${cwd}`
    const child = wolfrun(t, dir, [...args, PRINT])
    await ranTimes(child, 1)
    sh(dir, `echo > ${saved}`)
    await child.prints(`[${saved}]`)
    t.notRegex(child.stderr, /warning/)
  })
}

test('a list of exceptions to * still holds where git tracks files', async (t) => {
  const dir = repository(t, { '.gitignore': '*\n!*/\n!*.go', 'pkg/a.go': '', 'pkg/binary': '' })
  const child = await watchingWolf(t, dir, ['-R', '--gitignore', '--initial', '-1', '--format', '%p', 'pkg'])
  await child.ended()
  t.deepEqual(child.lines, ['pkg/a.go'])
})

const HIDDEN = {
  '.gitignore': 'build/\n*.log\n.env*\n',
  'a.ts': '',
  'build/deep/a.js': '',
  'logs/a.log': '',
  '.env.local': '',
}

for (const [args, message, saved] of [
  [['-e', 'js'], /'\*\.js' matches only ignored files: 'build' matches 'build\/' in \S+\.gitignore/, 'build/deep/a.js'],
  [['-f', '**/deep/*'], /'\*\*\/deep\/\*' matches only ignored files: 'build'/, 'build/deep/a.js'],
  [['-w', '.env*'], /'\.env\*' matches only ignored files: '\.env\.local' matches '\.env\*'/, '.env.local'],
  [['-w', 'logs'], /No file in 'logs' is watched: 'logs\/a\.log' matches '\*\.log'/, 'logs/a.log'],
]) {
  test(`${args.join(' ')} is told which rule hides its files, and the advice works`, async (t) => {
    await takeTurn(t)
    const dir = repository(t, HIDDEN)
    const warned = wolfrun(t, dir, ['-1', ...args, 'true'])
    await warned.ended()
    t.regex(warned.stderr, message)
    const child = wolfrun(t, dir, [...args, ...(/add (--ignore) '(.*)'/.exec(warned.stderr)?.slice(1) ?? []), PRINT])
    await ranTimes(child, 1)
    sh(dir, `echo > ${saved}`)
    await child.prints(`[${saved}]`)
  })
}

test('an exception inside an ignored directory gets a warning, and the advice works', async (t) => {
  await takeTurn(t)
  const dir = repository(t, { '.gitignore': 'dist/\n', 'a.ts': '', 'dist/a.js': '' })
  const warned = wolfrun(t, dir, ['-1', '-i', '!dist/a.js', 'true'])
  await warned.ended()
  t.regex(warned.stderr, /cannot make an exception inside an ignored directory: 'dist' matches 'dist\/'/)
  const [, first, second] = /before it: '(.*)', and then '(.*)'/.exec(warned.stderr)
  const child = wolfrun(t, dir, ['-i', first, '-i', second, '-i', '!dist/a.js', PRINT])
  await ranTimes(child, 1)
  sh(dir, 'echo > dist/a.js; echo > dist/b.js')
  await child.prints('[dist/a.js]')
  t.notRegex(child.stdout + child.stderr, /warning|b\.js/)
})

test('there is no warning of ignored files that another path watches', async (t) => {
  const dir = repository(t, { '.gitignore': 'dist/*\n', 'dist/a.js': '' })
  const child = wolfrun(t, dir, ['-1', '-w', '.', '-w', 'dist', 'true'])
  t.like(await child.ended(), { status: 0 })
  t.notRegex(child.stderr, /warning/)
})

test('wolf says so too, and when its filters leave nothing', async (t) => {
  const dir = repository(t, HIDDEN)
  t.regex((await watchingWolf(t, dir, ['-R', '--gitignore', '--ext', 'js'])).stderr, /matches only ignored files/)
  t.regex((await watchingWolf(t, dir, ['-R', '--ext', 'tss'])).stderr, /No file is watched yet/)
})

test('an extension that matches nothing is not blamed on an unrelated ignored file', async (t) => {
  const child = wolfrun(t, repository(t, HIDDEN), ['-1', '-e', 'jsno', 'true'])
  await child.ended()
  t.regex(child.stderr, /No file is watched yet/)
  t.notRegex(child.stderr, /--ignore/)
})
