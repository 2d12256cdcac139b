import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { scratch, sh, until } from '../helpers/basics.mjs'
import { classicWolf, wolf } from '../helpers/child.mjs'

const redirected = (to) => ({ via: ['sh', '-c', `exec "$@" ${to}`, '-'] })
const read = (dir, name) => (fs.existsSync(path.join(dir, name)) ? fs.readFileSync(path.join(dir, name), 'utf8') : '')

for (const backend of ['inotify', 'poll']) {
  test(`the files that are stdout and stderr are left out (${backend})`, async (t) => {
    const dir = scratch(t, { 'logs/': '' })
    const args = ['-R', '--verbose', '--format', '%p', '--backend', backend]
    wolf(t, dir, args, redirected('> events.log 2> logs/errors.log'))
    await until(() => read(dir, 'logs/errors.log').includes('watching'))
    // By the time that the last is printed, a write of the first line would have been.
    for (const name of ['first', 'second', 'third']) {
      sh(dir, `echo x >> logs/errors.log; mkdir ${name}`)
      await until(() => read(dir, 'events.log').includes(name))
    }
    t.is(read(dir, 'events.log').slice(0, 200), './first\n./second\n./third\n')
  })
}

test("with the C program's flags alone, they are reported as it does", async (t) => {
  const dir = scratch(t)
  await classicWolf(t, dir, ['-cw', '.'], redirected('> events.log'))
  sh(dir, 'mkdir first')
  t.true(await until(() => read(dir, 'events.log').includes("W './events.log'")))
})
