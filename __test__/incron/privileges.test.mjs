import fs from 'node:fs'
import ava from 'ava'
import { until } from '../helpers/basics.mjs'
import { WOLFD, WOLFTAB } from './daemon.mjs'
import { CAN_HAVE_USERS, Machine, UID } from './users.mjs'

const test = CAN_HAVE_USERS ? ava.serial : ava.skip

const WHO = '~/w IN_CREATE echo $(id -un) $# >> ~/out'

function isAlive(pid) {
  try {
    return !fs.readFileSync(`/proc/${pid}/stat`, 'utf8').includes(') Z')
  } catch {
    return false
  }
}

test("a job has its user's ids and groups, and nothing of the daemon's", async (t) => {
  const site = new Machine(t)
  site.give('alice', '~/w IN_CREATE cd; cat /proc/self/status > status; env > env; ls -l /proc/self/fd/ > fds; RECORD')
  site.write('~/w IN_CREATE echo $(id -un) $SECRET >> ~/out', 'system/table')
  const secret = fs.openSync(site.path('conf'), 'r')
  await site.boot({ env: { SECRET: 'kept' }, stdio: ['pipe', 'pipe', 'pipe', ...Array(40).fill('ignore'), secret] })
  fs.closeSync(secret)
  const worker = fs.readFileSync(`/proc/${site.workerOf('alice')}/status`, 'utf8')
  site.sh('touch w/a')
  t.deepEqual((await site.finish(2)).toSorted(), ['IN_CREATE w|a', 'root kept'])
  for (const status of [worker, site.read('alice/status')]) {
    t.regex(status, /^Uid:(\t61001){4}\nGid:(\t61001){4}\n.*^Groups:\t61001 61050 ?\n.*^CapPrm:\t0+$/ms)
  }
  const names = site.read('alice/env').match(/^(?!WOLF_|_=|(OLD)?PWD=|SHLVL=)\w+/gm)
  t.deepEqual(names.toSorted(), ['HOME', 'LOGNAME', 'PATH', 'SHELL', 'USER', 'USERNAME'])
  t.deepEqual(site.read('alice/fds').match(/\d+(?= ->)/g), ['0', '1', '2', '3'])
})

test('no name leaks from a directory that the user cannot read', async (t) => {
  const site = new Machine(t)
  site.sh(
    'mkdir -m 700 w/private; mkdir -m 711 w/blind; mkdir -m 750 w/staff; chgrp 61050 w/staff; ln -s private w/link',
  )
  const paths = ['w', 'w/private', 'w/blind', 'w/link', 'w/*/*']
  site.give('bob', paths.map((path) => `~/${path} IN_CREATE,IN_CLOSE_WRITE RECORD bob`).join('\n'))
  site.give('alice', '~/w/staff IN_CREATE echo alice saw it >> ~/out')
  await site.boot()
  t.regex(site.daemon.stderr, /bob:2: .*Permission denied/)
  site.sh('mkdir -m 700 w/new; for d in private blind staff new; do touch w/$d/secret; done; touch w/public')
  await site.recorded('bob IN_CLOSE_WRITE w|public')
  await site.recorded('alice saw it')
  await site.finish()
  t.notRegex(site.read('out') + site.daemon.stderr.replace(/.*\[alice].*/g, ''), /secret/)
})

test('a rule starts once its path can be read', async (t) => {
  const site = new Machine(t)
  site.sh('chmod 700 w')
  site.give('bob', WHO)
  await site.boot()
  await site.expect('the rule has started', () => site.sh('chmod 755 w'))
  site.sh('touch w/a')
  t.deepEqual(await site.finish(1), ['bob a'])
})

test('the allow and deny files are honoured as they change', async (t) => {
  const site = new Machine(t)
  for (const user of ['alice', 'bob']) site.give(user, WHO)
  site.write('bob', 'deny')
  await site.boot()
  t.regex(site.daemon.stderr, /bob: refused: bob is listed in/)
  site.sh('touch w/a')
  await site.recorded(1)
  await site.expect('bob: loaded', () => site.write('# only\r\nbob\r', 'allow'))
  t.regex(site.daemon.stderr, /alice: refused: alice is not listed in/)
  await until(() => !isAlive(site.workerOf('alice')))
  site.sh('touch w/b')
  t.deepEqual(await site.finish(2), ['alice a', 'bob b'])
})

for (const [spoil, message] of [
  ['chown 61002 spool/alice', /alice: refused: .* belongs to uid 61002/],
  ['chmod 664 spool/alice', /alice: refused: its group can write/],
  ['chmod 777 spool', /alice: refused: anyone can write to \S+spool;/],
  ['mv spool/alice real; ln -s ../real spool/alice', /alice: refused: it is a symbolic link/],
  ['ln spool/alice other', /alice: refused: it has another hard link/],
  ['mv spool/alice spool/nobody-at-all', /refused: there is no user named nobody-at-all/],
  ['mv spool/alice system/app', /app: refused: .* belongs to uid 61001/],
  ['chown 0 spool/alice; mv spool/alice alice/t; ln -s ../alice/t system/app', /app: refused: \S+alice belongs to/],
  ['chown 0 spool/alice; mv spool/alice system/app.dpkg-old', /refused: it is named like a backup/],
  ['echo alice > allow; chmod 666 allow', /alice: refused: cannot use \S+allow/],
]) {
  test(`refuses a table after ${spoil}`, async (t) => {
    const site = new Machine(t)
    site.give('alice', WHO)
    site.write(WHO, 'system/good')
    site.sh(spoil)
    t.regex((await site.boot()).stderr, message)
    site.sh('touch w/a')
    t.deepEqual(await site.finish(1), ['root a'])
  })
}

test("runs the spool as Debian's incrontab leaves it", async (t) => {
  const site = new Machine(t)
  site.give('alice', WHO.replace(' IN_CREATE ', '\tIN_CREATE\t'))
  site.sh('chgrp 61050 spool spool/alice; chmod 1731 spool; chmod 600 spool/alice; echo alice > allow')
  await site.boot()
  site.sh('touch w/a')
  t.deepEqual(await site.finish(1), ['alice a'])
})

test('a worker that dies is restarted alone, and none outlives the daemon', async (t) => {
  const site = new Machine(t)
  for (const user of ['alice', 'bob']) site.give(user, WHO)
  await site.boot()
  const bob = site.workerOf('bob')
  for (const pid of [bob, site.daemon.pid]) process.kill(pid, 'SIGUSR1')
  await site.expect('alice: loaded', () => process.kill(site.workerOf('alice'), 'SIGKILL'))
  t.regex(site.daemon.stderr, /\[alice] the worker was killed by SIGKILL; restarting/)
  site.sh('touch w/a')
  await site.recorded(2)
  t.deepEqual(site.records.toSorted(), ['alice a', 'bob a'])
  t.is(site.workerOf('bob'), bob)
  t.notRegex(site.daemon.stderr, /debugger|inspector/i)
  await site.daemon.stop('SIGKILL')
  await until(() => !isAlive(bob) && !isAlive(site.workerOf('alice')))
})

test('a user who leaves a group loses its rights', async (t) => {
  const site = new Machine(t)
  site.give('alice', '~/w IN_CREATE id -Gn >> ~/out')
  await site.boot()
  const former = site.workerOf('alice')
  site.write('root:x:0:\nalice:x:61001:', 'group')
  await site.expect('alice: loaded', () => site.daemon.process.kill('SIGHUP'))
  await until(() => !isAlive(former))
  site.sh('touch w/a')
  t.deepEqual(await site.finish(1), ['alice'])
})

test("root's wolftab installs, rearms and removes a user's table", async (t) => {
  const site = new Machine(t)
  const wolftab = (user, arg, input) => site.run(WOLFTAB, ['-f', 'conf', '-u', user, arg], { input })
  const input = site.expand(WHO.replace('CREATE', 'CREATE,IN_ONESHOT'))
  site.write('bob', 'deny')
  await site.boot()
  t.regex((await wolftab('bob', '-', input)).stderr, /bob is listed in/)
  t.regex((await wolftab('../x', '-', input)).stderr, /no user named/)
  await site.expect('alice: loaded', () => wolftab('alice', '-', input))
  t.like(fs.statSync(site.path('spool/alice')), { uid: UID.alice, mode: 0o100600 })
  site.sh('touch w/a w/b')
  await site.expect('alice: loaded', () => wolftab('alice', '-d'))
  site.sh('touch w/c')
  await site.expect('alice: removed', () => wolftab('alice', '-r'))
  t.is((await site.run(WOLFD, ['-f', 'conf', '-k'])).status, 0)
  t.deepEqual([site.records, fs.readdirSync(site.path('spool'))], [['alice a', 'alice c'], []])
})

test("an ordinary user's wolfd runs what their wolftab saves", async (t) => {
  const site = new Machine(t)
  const user = 'alice'
  const daemon = await site.serve([], { user })
  await site.expect('loaded 1 rule', () => site.run(WOLFTAB, ['-'], { user, input: site.expand(WHO) }))
  t.is(site.read('alice/.config/wolf/incrontab'), site.expand(WHO))
  await site.expect('loaded 1 rule', () => site.sh('chmod g+w alice/.config/wolf/incrontab'))
  site.sh('touch w/a')
  await site.recorded('alice a')
  t.regex((await site.run(WOLFTAB, ['-u', 'bob', '-l'], { user })).stderr, /only root/)
  t.regex((await site.run(WOLFD, [], { user })).stderr, /already running/)
  t.regex((await site.run(WOLFD, ['-k'], { user: 'bob' })).stderr, /not running/)
  t.is((await site.run(WOLFD, ['-k'], { user })).status, 0)
  t.is((await daemon.ended()).status, 0)
})

test("a worker waits out another user's writing in a new directory", async (t) => {
  const site = new Machine(t)
  site.give('alice', '~/w IN_CLOSE_WRITE cat $@/$# >> ~/out')
  await site.boot()
  const worker = site.workerOf('alice')
  const fd = await site.unseen(() => {
    site.sh('mkdir w/d')
    return fs.openSync(site.path('w/d/open'), 'w')
  }, worker)
  site.sh('echo first > w/first')
  await site.recorded('first')
  fs.writeSync(fd, 'op')
  site.sh('echo second > w/second')
  await site.recorded('second')
  // By the time that this one has been quiet for long enough, so has the open one.
  await site.unseen(() => site.sh('mkdir w/e; echo closed > w/e/closed'), worker)
  await site.recorded(3)
  fs.writeSync(fd, 'en\n')
  fs.closeSync(fd)
  t.deepEqual(await site.finish(4), ['first', 'second', 'closed', 'open'])
})
