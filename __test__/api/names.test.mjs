import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { scratch, until } from '../helpers/basics.mjs'
import { edit } from '../helpers/edit.mjs'
import { ofType, onEachBackend, record } from '../helpers/recorder.mjs'
import { IS_LINUX, when } from '../helpers/system.mjs'

const onLinux = when(IS_LINUX, test)
const bytes = (dir, name) => Buffer.concat([Buffer.from(`${dir}/`), Buffer.from(name, 'latin1')])

onEachBackend(onLinux, 'names that are not UTF-8 come with their bytes', async (t, options) => {
  const dir = scratch(t)
  const seen = await record(t, dir, options)
  fs.mkdirSync(bytes(dir, 'caf\xe9'))
  fs.writeFileSync(bytes(dir, 'caf\xe9/\xff'), '')
  t.deepEqual((await seen.sees('create caf\ufffd/\ufffd')).pathBytes, bytes(dir, 'caf\xe9/\xff'))
  fs.renameSync(bytes(dir, 'caf\xe9/\xff'), path.join(dir, '狼'))
  const move = await seen.sees('move caf\ufffd/\ufffd>狼')
  t.deepEqual([move.oldPathBytes, move.pathBytes], [bytes(dir, 'caf\xe9/\xff'), undefined])

  const inner = await record(t, dir, options, bytes(dir, 'caf\xe9'))
  fs.writeFileSync(bytes(dir, 'caf\xe9/plain'), '')
  t.deepEqual((await inner.sees('create caf\ufffd/plain')).pathBytes, bytes(dir, 'caf\xe9/plain'))
})

onEachBackend(onLinux, 'a tree 1,000 deep works', async (t, options) => {
  const dir = scratch(t)
  const seen = await record(t, dir, options)
  const deep = 'd/'.repeat(1000)
  edit(dir).mkdir(deep).create(`${deep}f`)
  await until(() => seen.events.length > 1000)
  t.is(ofType('create', await seen.settled()).length, 1001)
  const later = await record(t, dir, options)
  edit(dir).append(`${deep}f`)
  await Promise.all([seen.sees(`write ${deep}f`), later.sees(`write ${deep}f`)])
})

onEachBackend(onLinux, 'paths up to and beyond PATH_MAX work', async (t, options) => {
  const dir = scratch(t)
  const seen = await record(t, dir, options)
  const name = 'n'.repeat(200)
  // No path reaches that far, so each step starts from a descriptor.
  const descend = (levels, from = dir) => {
    if (levels === 0) return edit(from)
    edit(from).mkdir(name)
    const fd = fs.openSync(path.join(from, name))
    t.teardown(() => fs.closeSync(fd))
    return descend(levels - 1, `/proc/self/fd/${fd}`)
  }
  for (const levels of [20, 25]) {
    descend(levels).create('f')
    await seen.sees(`create ${`${name}/`.repeat(levels)}f`)
    descend(levels).append('f')
    t.is((await seen.sees(`write ${`${name}/`.repeat(levels)}f`)).kind, 'file')
  }
})
