import fs from 'node:fs'
import ava from 'ava'
import { Site } from './daemon.mjs'
import { CAN_HAVE_USERS, Machine } from './users.mjs'

const test = ava.serial
const withUsers = CAN_HAVE_USERS ? test : ava.skip

/** What the process has asked the kernel for, on any directory at or below `w`. */
function askedOf(site) {
  const inodes = site.sh('find w -type d -printf "%i\\n"').split('\n').map(Number)
  const watches = site
    .sh(`grep -hs ^inotify /proc/${site.daemon.pid}/fdinfo/* || :`)
    .matchAll(/^inotify wd:\w+ ino:(\w+) .*? mask:(\w+)/gm)
  const masks = [...watches].filter(([, inode]) => inodes.includes(parseInt(inode, 16)))
  return masks.reduce((all, [, , mask]) => all | parseInt(mask, 16), 0)
}

for (const [mask, uses] of [
  ['IN_CREATE,IN_DELETE,IN_MOVE', 0],
  ['IN_CLOSE_WRITE', 8],
  ['IN_ATTRIB,IN_OPEN', 36],
]) {
  test(`${mask} has the kernel report no other use of a file`, async (t) => {
    const site = new Site(t, { 'w/d/f': '' })
    await site.start(`~/w ${mask} true`)
    t.is(askedOf(site) & 0x13f, 0x100 | uses)
  })
}

test('IN_IGNORED fires when the path goes', async (t) => {
  const site = new Site(t, { 'w/d/': '' })
  await site.start('~/w IN_IGNORED,IN_UNMOUNT RECORD')
  site.sh('rm -r w')
  t.deepEqual(await site.finish(1), ['IN_IGNORED w|'])
})

withUsers('IN_UNMOUNT fires when the file system goes', async (t) => {
  const site = new Site(t)
  const via = ['unshare', '-m', 'sh', '-ec', 'mount -t tmpfs none w; mkdir w/d; exec "$@"', 'sh']
  const { pid } = await site.start('~/w/d IN_UNMOUNT RECORD', [], { via })
  site.sh(`nsenter -m -t ${pid} umount -l ${site.path('w')}`)
  t.deepEqual(await site.finish(1), ['IN_UNMOUNT,IN_ISDIR w/d|'])
})

test('140 wildcard rules share one inotify instance', async (t) => {
  const site = new Site(t)
  const rules = Array.from({ length: 140 }, (_, at) => `~/w/cam${at}_*.jpg IN_CLOSE_WRITE RECORD`)
  const { pid } = await site.start(rules.join('\n'))
  t.is(site.sh(`ls -l /proc/${pid}/fd`).match(/inotify/g).length, 1)
  site.sh('echo > w/cam139_a.jpg')
  t.deepEqual(await site.finish(1), ['IN_CLOSE_WRITE w/cam139_a.jpg|'])
})

test('a rule whose mask is edited leaves no gap', async (t) => {
  const site = new Site(t)
  await site.start('~/w IN_CREATE RECORD', [])
  let count = 0
  const timer = setInterval(() => fs.writeFileSync(site.path(`w/${count++}`), ''), 5)
  t.teardown(() => clearInterval(timer))
  await site.expect('loaded 1 rule', () => site.write('~/w IN_CREATE,IN_DELETE RECORD'))
  clearInterval(timer)
  t.is(new Set(await site.finish(count)).size, count)
})

withUsers('a directory that a user can no longer read gives their rules no more names', async (t) => {
  const site = new Machine(t)
  site.sh('mkdir -p w/closed/below w/blind w/removed')
  site.give('bob', '~/w IN_CREATE,IN_CLOSE_WRITE,IN_DELETE RECORD\n~/w/closed/* IN_CREATE RECORD')
  await site.boot()
  site.sh('chmod 700 w/closed w/removed; chmod 711 w/blind; mkdir w/blind/secret')
  site.sh('for dir in closed closed/below blind/secret removed; do touch w/$dir/secret; done; touch w/first')
  await site.recorded('IN_CLOSE_WRITE w|first')
  await site.unseen(() => site.sh('rm -r w/removed'), site.workerOf('bob'))
  await site.recorded('IN_DELETE,IN_ISDIR w|removed')
  t.regex(site.daemon.stderr, /closed can no longer be read/)
  t.notRegex(site.read('out'), /secret/)
  site.sh('chmod 755 w/closed; touch w/closed/again')
  await site.recorded('IN_CLOSE_WRITE w/closed|again')
})

withUsers('a new directory that becomes readable only later is picked up', async (t) => {
  const site = new Machine(t)
  site.give('bob', '~/w IN_CLOSE_WRITE RECORD')
  await site.boot()
  await site.expect('warning', () => site.sh('mkdir -m 700 w/d; echo > w/d/a'))
  site.sh('chmod 755 w/d')
  t.deepEqual(await site.finish(1), ['IN_CLOSE_WRITE w/d|a'])
})
