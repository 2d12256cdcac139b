// The commands on Windows itself.
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { PROJECT, scratch, until } from '../helpers/basics.mjs'
import { Child, watchingWolf, wolf } from '../helpers/child.mjs'
import { edit } from '../helpers/edit.mjs'
import { IS_WINDOWS, when } from '../helpers/system.mjs'

const onWindows = when(IS_WINDOWS, test.serial)

/** `show.cmd` prints its words and WOLF_PATH as JSON, through Node, as the commands that npm installs do. */
function withShow(t) {
  const tools = scratch(t, {
    'my tools/show.cmd': `@"${process.execPath}" "%~dp0show.js" %*\r\n`,
    'my tools/show.js': 'console.log(JSON.stringify([...process.argv.slice(2), process.env.WOLF_PATH]))',
  })
  const name = Object.keys(process.env).find((it) => it.toUpperCase() === 'PATH')
  return { env: { [name]: `${path.join(tools, 'my tools')};${process.env[name]}` } }
}

function isAlive(pid) {
  try {
    return process.kill(pid, 0)
  } catch {
    return false
  }
}

onWindows('lines have only backslashes', async (t) => {
  const dir = scratch(t, { 'src/lib/sub/': '' })
  const child = await watchingWolf(t, dir, ['-R', '-c', './src/lib'])
  edit(dir).create('src/lib/sub/f')
  await child.prints('.\\src\\lib\\sub\\f')
  t.false(child.stdout.includes('/'))
})

onWindows("--exec starts a .cmd, and neither its words nor a file's name become code", async (t) => {
  const [dir, name] = [scratch(t), 'a&echo X %OS%.txt']
  const child = await watchingWolf(t, dir, ['-c', '--exec', 'show "a b" a&b !OS!', '.'], withShow(t))
  edit(dir).create(name)
  const [printed] = await child.prints(/\["a b".*\]/)
  const words = JSON.parse(printed)
  t.deepEqual([...words.slice(0, -1), path.basename(words.at(-1))], ['a b', 'a&b', '!OS!', name])
})

onWindows('--run starts a .cmd, and again after a change', async (t) => {
  const dir = scratch(t)
  const child = wolf(t, dir, ['--run', 'show once', '.'], withShow(t))
  const runs = () => child.stdout.split('["once"').length - 1
  await child.until(() => runs() === 1)
  edit(dir).create('f')
  await child.until(() => runs() === 2)
  t.pass()
})

for (const flags of [[], ['--shell=none']]) {
  onWindows(`wolfrun ${flags} starts a .cmd, and again after a change`, async (t) => {
    const dir = scratch(t)
    const command = [process.execPath, path.join(PROJECT, 'dist/wolfrun.js'), ...flags, 'show', 'once']
    const child = new Child(t, command, { cwd: dir, ...withShow(t) })
    await child.prints('["once"')
    edit(dir).create('f')
    t.truthy(await child.prints(/\["once"[^]*\["once"/))
  })
}

onWindows('--run --restart ends the last run, or says that it could not', async (t) => {
  const home = scratch(t, {
    'tree/': '',
    'stay.js': 'console.log(`pid ${process.pid}.`); process.stdin.resume(); setTimeout(process.exit, 60_000)',
  })
  fs.writeFileSync(path.join(home, 'stay.cmd'), `@"${process.execPath}" stay.js\r\n`)
  const child = wolf(t, home, ['--restart', '--run', 'stay', 'tree'])
  const pids = () => [...child.stdout.matchAll(/pid (\d+)\./g)].map((match) => Number(match[1]))
  t.teardown(() =>
    pids()
      .filter(isAlive)
      .forEach((pid) => process.kill(pid)),
  )
  await child.until(() => pids().length === 1)
  edit(home).create('tree/f')
  await child.until(() => pids().length === 2)
  // Wine's taskkill cannot end a tree.
  t.true(await until(() => !isAlive(pids()[0]) || child.stderr.includes('taskkill failed')))
})
