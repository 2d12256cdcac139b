import ava from 'ava'
import { Site, WOLFD } from './daemon.mjs'
import { CAN_HAVE_USERS, Machine } from './users.mjs'

const test = ava.serial
const withUsers = CAN_HAVE_USERS ? test : ava.skip

const files = (jobs) => jobs.map(({ file }) => file.split('/').at(-1))

test('--status lists the failed, running and queued jobs, and escapes their names', async (t) => {
  const site = new Site(t)
  const daemon = await site.start('~/w IN_CREATE [ $# != bad ] || exit 3; until [ -e ~/go ]; do sleep .02; done')
  site.sh(`touch w/bad w/slow "$(printf 'w/new\\nline')"`)
  await daemon.says('1 job queued')
  const { rules } = JSON.parse((await site.run(WOLFD, ['--status', '--json', 'table'])).stdout)
  t.deepEqual([rules[0].failed, rules[0].running, rules[0].queued].map(files), [['bad'], ['slow'], ['new\nline']])
  const { stdout } = await site.run(WOLFD, ['--status'])
  t.regex(stdout, /Jobs: 1 running, 1 queued, 1 failed\./)
  t.regex(stdout, /failed +IN_CREATE \S+\/w\/bad \(exited with status 3\)/)
  t.notRegex(stdout, /^line/m)
  site.sh('touch go')
})

test('a failed job outlives a restart, and runs again only on --retry', async (t) => {
  const site = new Site(t)
  const start = () => site.start('~/w IN_CLOSE_WRITE echo $# >> ~/out; [ -e ~/mended ]', ['--state', 'state'])
  await start()
  site.sh('echo > w/a')
  await site.finish(1)
  site.sh('touch mended')
  const daemon = await start()
  t.regex((await site.run(WOLFD, ['--retry', 'table'])).stdout, /^Queued 1 failed job again/)
  await daemon.says('exited with status 0')
  t.is((await site.run(WOLFD, ['--retry', 'table'])).stdout, 'No job has failed.\n')
  t.deepEqual(await site.finish(), ['a', 'a'])
})

test('--status shows a rule whose path is missing', async (t) => {
  const site = new Site(t)
  await site.start('~/absent IN_CREATE true')
  t.regex((await site.run(WOLFD, ['--status', 'table'])).stdout, /not watching: its path is missing/)
})

test('--status says so when no wolfd is running', async (t) => {
  const { status, stderr } = await new Site(t, { table: '' }).run(WOLFD, ['--status', 'table'])
  t.regex(stderr, /not running/)
  t.is(status, 1)
})

withUsers("root's --status and --retry reach the users' tables", async (t) => {
  const site = new Machine(t)
  site.give('alice', '~/w IN_CREATE echo $# >> ~/out; false')
  const daemon = await site.boot()
  site.sh('touch w/a')
  await daemon.says('exited with status 1')
  const { rules } = JSON.parse((await site.run(WOLFD, ['-f', 'conf', '--status', '--json'])).stdout)
  t.deepEqual([rules[0].user, files(rules[0].failed)], ['alice', ['a']])
  await site.run(WOLFD, ['-f', 'conf', '--retry'])
  t.deepEqual(await site.finish(2), ['a', 'a'])
})
