import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { canRun, scratch, sh, until } from '../helpers/basics.mjs'
import { HAS_INOTIFY, record } from '../helpers/recorder.mjs'

// The exact timing is tested in the engine, on a clock that the test sets. This is long enough for a busy machine.
const debounce = 1000
const withInotify = HAS_INOTIFY ? test : test.skip
const GIT = 'git -c user.name=t -c user.email=t@t'

const SAVES = [
  ['create then write', 'echo 1 > new; echo 2 >> new; chmod 600 new', ['create new']],
  ['create then delete', 'mkdir d; echo 1 > d/new; rm -r d', []],
  ['a temporary file renamed over the target', 'echo 2 > tmp; mv tmp f', ['write f']],
  ['sed -i', 'sed -i s/one/two/ f', ['write f']],
  ['a rename in two steps', 'mv f tmp; mv tmp g', ['move f>g']],
  ['vim', `vim -Nesu NONE -i NONE -c 'set writebackup backupskip= backupcopy=no' -c s/one/two/ -c wq f`, ['write f']],
  [
    'vim writing in place',
    `vim -Nesu NONE -i NONE -c 'set backupcopy=yes backupskip=' -c s/one/two/ -c wq f`,
    ['write f'],
  ],
]

for (const [name, script, expected] of SAVES) {
  const declare = !name.startsWith('vim') || canRun('command -v vim') ? test.serial : test.skip
  declare(`debounced, ${name} is ${expected.length > 0 ? expected : 'nothing'}`, async (t) => {
    const dir = scratch(t, { f: 'one\n' })
    const seen = await record(t, dir, { debounce: name.startsWith('vim') ? debounce : debounce / 2 })
    sh(dir, `${script}; mkdir sentinel-0`)
    await seen.sees('create sentinel-0')
    t.deepEqual(seen.lines, expected)
  })
}

test('debounced, git checkout gives one event for each path', async (t) => {
  const dir = scratch(t, { changed: '1', same: '1', 'removed/f': '1' })
  sh(dir, `git init -qb one; git add .; ${GIT} commit -qm 1; git checkout -qb two; git rm -qr removed`)
  sh(dir, `echo 2 > changed; mkdir added; echo 2 > added/g; git add .; ${GIT} commit -qm 2; git checkout -q one`)
  const seen = await record(t, dir, { debounce, ignore: '.git' })
  sh(dir, 'git checkout -q two')
  const expected = ['create added', 'create added/g', 'delete removed', 'delete removed/f', 'write changed']
  await seen.settled()
  const lines = seen.taken.map((event) => `${event.type} ${path.relative(dir, event.path)}`)
  t.deepEqual(lines.toSorted(), expected)
})

test('a file that is written without pause is still reported', async (t) => {
  const dir = scratch(t, { f: '' })
  const seen = await record(t, dir, { debounce: 200, ifChanged: true })
  const writing = setInterval(() => fs.appendFileSync(path.join(dir, 'f'), 'x'), 5)
  t.teardown(() => clearInterval(writing))
  await until(() => seen.lines.length >= 2)
  t.deepEqual(new Set(seen.lines), new Set(['write f']))
})

for (const options of [{}, { debounce: 50 }]) {
  test(`ifChanged drops only writes of the same content, with ${JSON.stringify(options)}`, async (t) => {
    const dir = scratch(t, { f: 'one', mark: '' })
    const seen = await record(t, dir, { ...options, ifChanged: true, events: ['write', 'move'] })
    let round = 0
    const after = async (change) => {
      seen.events = []
      change()
      // A write is checked after those before it.
      for (const _ of [1, 2]) {
        fs.writeFileSync(path.join(dir, 'mark'), `${++round}`)
        await seen.sees('write mark')
        seen.events = seen.events.filter((event) => !event.path.endsWith('mark'))
      }
      return seen.lines
    }
    const write = (name, text) => () => fs.writeFileSync(path.join(dir, name), text, { flag: 'r+' })
    t.deepEqual(await after(write('f', 'one')), [])
    t.deepEqual(await after(write('f', 'two')), ['write f'])
    t.deepEqual(await after(() => sh(dir, 'mv f g')), ['move f>g'])
    t.deepEqual(await after(write('g', 'two')), [])
    t.deepEqual(await after(write('g', 'one')), ['write g'])
  })
}

withInotify('ifChanged opens no FIFO, and a huge file holds back nothing else', async (t) => {
  const dir = scratch(t, { small: '' })
  // A terabyte of holes takes minutes to hash.
  sh(dir, 'mkfifo fifo; truncate -s 1T huge')
  const spy = await record(t, dir, { events: ['create', 'open'], include: ['fifo', 'sentinel-*'] })
  const seen = await record(t, dir, { ifChanged: true })
  sh(dir, 'echo x >> huge; mkfifo new-fifo; echo x > small')
  await Promise.all([seen.sees('write small'), seen.sees('write huge'), seen.sees('create new-fifo')])
  t.false((await spy.settled()).includes('open fifo'))
})
