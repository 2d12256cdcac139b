import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { changes } from 'wolf'
import { scratch, until } from '../helpers/basics.mjs'
import { edit } from '../helpers/edit.mjs'
import { HAS_INOTIFY, record } from '../helpers/recorder.mjs'
import { when } from '../helpers/system.mjs'

test('the state is saved while a file is written without pause', async (t) => {
  const [dir, state] = [scratch(t), path.join(scratch(t), 'state')]
  await record(t, dir, { state })
  const writer = setInterval(() => edit(dir).append('log'), 2)
  edit(dir).create('newcomer')
  t.true(await until(() => fs.readFileSync(state).includes('newcomer')).finally(() => clearInterval(writer)))
})

when(HAS_INOTIFY, test)('saving the state in the watched tree causes no event', async (t) => {
  const dir = scratch(t)
  const state = path.join(dir, 'state')
  const seen = await record(t, dir, { state, events: ['create', 'open', 'close-read'] })
  const before = fs.statSync(state).size
  fs.symlinkSync('nowhere', path.join(dir, 'newcomer'))
  await until(() => fs.statSync(state).size > before)
  t.deepEqual(await seen.settled(), ['create newcomer'])
})

test('a state file that is a link is followed, also to a file that does not exist yet', async (t) => {
  const base = edit(scratch(t, { 'tree/': '', 'store/': '' })).link('store/state', 'state').dir
  for await (const event of changes(path.join(base, 'tree'), { state: path.join(base, 'state') })) t.fail(event.path)
  t.true(fs.lstatSync(path.join(base, 'state')).isSymbolicLink())
  t.is(fs.readFileSync(path.join(base, 'store/state'), 'latin1').slice(0, 8), 'WOLFSTAT')
})
