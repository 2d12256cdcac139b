// A file of its own, since it puts a change between two of the module's steps by wrapping `fs`.
import { once } from 'node:events'
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { watch } from 'wolf/chokidar'
import { scratch, until } from '../helpers/basics.mjs'

test('a root that is made just after the scan is added once', async (t) => {
  const root = path.join(scratch(t), 'late')
  const { statSync } = fs
  t.teardown(() => (fs.statSync = statSync))
  fs.statSync = (...args) => {
    if (new Error().stack.includes('#announce')) fs.mkdirSync(root, { recursive: true })
    return statSync(...args)
  }
  const lines = []
  const watcher = watch(root).on('all', (name, full) => lines.push(`${name} ${path.basename(full)}`))
  t.teardown(() => watcher.close())
  await once(watcher, 'ready')
  fs.writeFileSync(path.join(root, 'f'), 'x')
  await until(() => lines.includes('add f'))
  t.deepEqual(lines, ['addDir late', 'add f'])
})
