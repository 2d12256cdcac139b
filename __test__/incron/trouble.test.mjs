// Missing disks, crashes, damaged state and users who get in each other's way.
import fs from 'node:fs'
import ava from 'ava'
import { canRun, until } from '../helpers/basics.mjs'
import { after, within } from '../helpers/namespaces.mjs'
import { isAlive } from '../helpers/processes.mjs'
import { Site, WOLFD } from './daemon.mjs'
import { CAN_HAVE_USERS, Machine } from './users.mjs'

const test = ava.serial
const withUsers = CAN_HAVE_USERS ? test : ava.skip
const withMounts = canRun('unshare -Urm true') ? test : ava.skip

const NOTE = 'echo $# >> ~/out'
const HOLD = 'while [ -d ~/w -a ! -e ~/go ]; do sleep .02; done'
const STATE = ['--state', 'state', '-j', '1']
const placeOf = (site, table = 'table') => site.path(`state/tables.d${site.path(table)}`)

const MIRROR = '~/w IN_CLOSE_WRITE,IN_DELETE,IN_MOVE RECORD'
const DISK = { 'disk/kept': '', 'disk/d/kept': '', 'disk/gone': '' }
const MOUNT = 'mount --bind disk w'

withMounts('an unmount fires no job, and the return fires only what has changed', async (t) => {
  const site = new Site(t, DISK)
  const daemon = await site.start(MIRROR, STATE, after(MOUNT))
  await site.expect('has gone', () => within(daemon, site.dir, 'umount w'))
  site.sh('rm disk/gone; echo > disk/new')
  within(daemon, site.dir, MOUNT)
  t.deepEqual((await site.finish(2)).toSorted(), ['IN_CLOSE_WRITE w|new', 'IN_DELETE w|gone'])
})

withMounts('a start without the disk fires no job, and keeps the state for its return', async (t) => {
  const site = new Site(t, DISK)
  await site.start(MIRROR, STATE, after(MOUNT))
  await site.finish()
  await site.start(MIRROR, STATE)
  t.deepEqual(await site.finish(), [])
  site.sh('rm disk/gone; echo > disk/new')
  await site.start(MIRROR, STATE, after(MOUNT))
  t.deepEqual((await site.finish(2)).toSorted(), ['IN_CLOSE_WRITE w|new', 'IN_DELETE w|gone'])
})

test('a file that is renamed into place gets no job while its writer has it open', async (t) => {
  const site = new Site(t)
  await site.start('~/w IN_MOVED_TO cat $@/$# >> ~/out')
  const writer = fs.openSync(site.path('a'), 'w')
  site.sh('mv a w/a; echo other > b; mv b w/b')
  await site.recorded('other')
  fs.writeSync(writer, 'whole\n')
  fs.closeSync(writer)
  t.deepEqual(await site.finish(2), ['other', 'whole'])
})

test('after a crash, a job waits for its surviving copy', async (t) => {
  const site = new Site(t)
  const table = `~/w IN_CLOSE_WRITE echo start >> ~/out; ${HOLD}; echo end >> ~/out`
  await site.start(table, STATE)
  site.sh('echo > w/a')
  await site.recorded('start')
  await until(() => fs.readFileSync(`${placeOf(site)}/jobs`, 'utf8').includes('"pid"'))
  await site.daemon.stop('SIGKILL')
  await (await site.start(table, STATE)).says('waiting for process')
  site.sh('touch go')
  t.deepEqual(await site.finish(4), ['start', 'end', 'start', 'end'])
})

test('after a crash, the job that the state file finds again waits for the survivor too', async (t) => {
  const site = new Site(t)
  const table = `~/w IN_CLOSE_WRITE echo start >> ~/out; ${HOLD}; echo end >> ~/out`
  await site.start(table, ['--state', 'state'])
  site.sh(`mkdir saved; cp ${placeOf(site)}/*.state saved; echo > w/a`)
  await until(() => fs.readFileSync(`${placeOf(site)}/jobs`, 'utf8').includes('"pid"'))
  await site.daemon.stop('SIGKILL')
  site.sh(`cp saved/* ${placeOf(site)}`)
  await site.start(table, ['--state', 'state'])
  const status = async () => (await site.run(WOLFD, ['--status', 'table'])).stdout
  await until(async () => /Jobs: 1 running, 1 queued/.test(await status()))
  site.sh('touch go')
  t.deepEqual(await site.finish(4), ['start', 'end', 'start', 'end'])
})

withMounts('the removal of a mount point after its unmount fires no job', async (t) => {
  const site = new Site(t, { ...DISK, 'w/user/usb/': '' })
  const mount = 'mkdir -p w/user/usb; mount --bind disk w/user/usb'
  const daemon = await site.start('~/w IN_DELETE RECORD', STATE, after(mount))
  await site.expect('has gone', () => within(daemon, site.dir, 'umount w/user/usb'))
  site.sh('rmdir w/user/usb w/user; mkdir w/plain; rmdir w/plain')
  t.deepEqual(await site.finish(1), ['IN_DELETE,IN_ISDIR w|plain'])
})

test('a misspelt event keeps the state of its rule until it is put right', async (t) => {
  const site = new Site(t)
  await site.start(`~/w IN_CLOSE_WRITE,IN_DELETE ${NOTE}`, STATE)
  await site.finish()
  site.sh('echo > w/a')
  await (await site.start(`~/w IN_CLOSE_WRIT,IN_DELETE ${NOTE}`, STATE)).says('is kept until the table has no error')
  await site.finish()
  await (await site.start(`~/w IN_CLOSE_WRITE,IN_DELETE ${NOTE}`, STATE)).says('1 earlier rule is removed')
  t.deepEqual(await site.finish(1), ['a'])
})

test('a typo in a command keeps the state of its rule until it is put right', async (t) => {
  const site = new Site(t)
  await site.start(`~/w IN_CLOSE_WRITE ${NOTE}`, STATE)
  await site.finish()
  site.sh('echo > w/a')
  t.regex((await site.start('~/w IN_CLOSE_WRITE echo "$#', STATE)).stderr, /is kept until the table has no error/)
  await site.finish()
  await site.start(`~/w IN_CLOSE_WRITE ${NOTE}`, STATE)
  t.deepEqual(await site.finish(1), ['a'])
})

test('an empty journal is reported, and the state beside it is still used', async (t) => {
  const site = new Site(t)
  await site.start(`~/w IN_CLOSE_WRITE ${NOTE}`, STATE)
  await site.finish()
  site.sh(`echo > w/a; : > ${placeOf(site)}/jobs`)
  t.regex((await site.start(`~/w IN_CLOSE_WRITE ${NOTE}`, STATE)).stderr, /jobs is empty or missing/)
  t.deepEqual(await site.finish(1), ['a'])
})

withMounts('with the disk of the state full, the rules run and a warning says why', async (t) => {
  const site = new Site(t, { 'state/': '' })
  const fill = after('mount -t tmpfs -o size=64k,mode=755 none state; head -c 64k /dev/zero > state/filler')
  const daemon = await site.start(`~/w IN_CLOSE_WRITE ${NOTE}`, STATE, fill)
  t.regex(daemon.stderr, /warning: .*no space left/i)
  site.sh('echo > w/a')
  t.deepEqual(await site.finish(1), ['a'])
})

withUsers("a user's state holds no name from a directory that is closed to them", async (t) => {
  const site = new Machine(t)
  site.sh('mkdir w/private')
  site.give('alice', `~/w IN_CLOSE_WRITE ${NOTE}`)
  await site.serve(['-f', 'conf', ...STATE])
  site.sh('chmod 700 w/private; echo > w/private/secret; echo > w/public')
  t.deepEqual(await site.finish(1), ['public'])
  const saved = site.sh(`cat ${placeOf(site, 'spool/alice')}/*`)
  t.true(saved.includes('public'))
  t.false(saved.includes('secret'))
})

withUsers("one user's endless output and endless job hold up neither root's jobs nor the stop", async (t) => {
  const site = new Machine(t)
  site.give('alice', '~/alice IN_CREATE yes')
  site.write(`~/w IN_CREATE ${NOTE}`, 'system/root')
  const daemon = await site.boot()
  const worker = site.workerOf('alice')
  t.teardown(() => isAlive(worker) && site.sh(`pkill -KILL -P ${worker}; kill -KILL ${worker}`))
  site.sh('touch alice/x')
  await daemon.says('| y')
  site.sh('touch w/a')
  t.deepEqual(await site.finish(1), ['a'])
  t.true(daemon.stderr.includes('[alice] its jobs go on without wolfd'))
})

test('a journal without lines of progress, as earlier releases wrote it, opens whole', async (t) => {
  const site = new Site(t)
  site.write(`~/w IN_CLOSE_WRITE,IN_DELETE RECORD`)
  await site.serve([...STATE, 'table'])
  await site.finish()
  const journal = `${placeOf(site)}/jobs`
  const [{ id }] = JSON.parse(fs.readFileSync(journal, 'utf8')).rules
  const job = (number, name) => JSON.stringify([number, id, 512, false, site.path('w'), name])
  fs.appendFileSync(journal, `${job(1, 'done')}\n${job(2, 'waiting')}\n1\n`)
  site.daemon = site.spawn(WOLFD, [...STATE, 'table'])
  t.deepEqual(await site.finish(1), ['IN_DELETE w|waiting'])
})
