import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { Supervisor } from '../../dist/process/supervisor.js'
import { scratch, until } from '../helpers/basics.mjs'
import { isAlive } from '../helpers/processes.mjs'

const QUIET = [null, null, null]
const supervisor = new Supervisor({ openFiles: 321, ignoredSignals: [1] })

async function outputOf(t, launch) {
  const file = path.join(scratch(t), 'out')
  const fd = fs.openSync(file, 'w')
  const job = supervisor.start({ stdio: [null, fd, fd], ...launch })
  fs.closeSync(fd)
  await job.exited
  return fs.readFileSync(file, 'latin1')
}

test('many jobs run at once, beside the children of Node, and each end is told', async (t) => {
  const statuses = Array.from({ length: 50 }, (_, status) => status)
  const jobs = statuses.map((status) => supervisor.start({ words: ['sh', '-c', `exit ${status}`], stdio: QUIET }))
  t.is(spawnSync('sh', ['-c', 'exit 7']).status, 7)
  t.deepEqual(
    await Promise.all(jobs.map((job) => job.exited)),
    statuses.map((status) => ({ status })),
  )
})

test('a job gets its directory, variables, limit and dispositions, and no descriptor of ours', async (t) => {
  const cwd = scratch(t)
  const script = 'pwd; echo "$RAW|$HOME"; ulimit -Sn; grep -E "^Sig(Blk|Ign)" /proc/self/status; ls /proc/$$/fd; :'
  const env = { RAW: Buffer.from([0xff]), HOME: undefined }
  const lines = [cwd, '\xff|', 321, 'SigBlk:\t0000000000000000', 'SigIgn:\t0000000000000001', 0, 1, 2, '']
  t.is(await outputOf(t, { words: ['sh', '-c', script], cwd, env }), lines.join('\n'))
})

test('a program is looked up in the PATH that it gets, and needs no #! line', async (t) => {
  const dir = scratch(t, { 'a/tool': 'not executable', 'b/tool': 'echo "$1 [$HOME]"' })
  fs.chmodSync(`${dir}/b/tool`, 0o755)
  const env = { PATH: `${dir}/none:${dir}/a:${dir}/b` }
  t.is(await outputOf(t, { words: ['tool', 'found'], env, clearsEnv: true }), 'found []\n')
})

test('a failure to start has its code', (t) => {
  for (const [launch, code] of [
    [{ words: ['no-such-program'] }, 'ENOENT'],
    [{ words: ['/etc/passwd'] }, 'EACCES'],
    [{ words: ['true'], cwd: '/etc/passwd' }, 'ENOTDIR'],
    [{ words: ['true', 'a\0b'] }, 'EINVAL'],
    [{ words: [] }, 'ENOENT'],
  ]) {
    t.throws(() => supervisor.start({ stdio: QUIET, ...launch }), { code })
  }
})

test('a signal reaches the whole group, and any death is noticed', async (t) => {
  const cwd = scratch(t)
  const job = supervisor.start({
    words: ['sh', '-c', 'sleep 1000 & echo $! > new; mv new pid; wait'],
    cwd,
    stdio: QUIET,
  })
  await until(() => fs.existsSync(`${cwd}/pid`))
  job.signal('SIGTERM')
  t.deepEqual(await job.exited, { signal: 'SIGTERM' })
  await until(() => !isAlive(fs.readFileSync(`${cwd}/pid`, 'utf8')))
  const { exited } = supervisor.start({ words: ['sh', '-c', 'kill -40 $$'], stdio: QUIET })
  t.deepEqual(await exited, { signal: 'signal 40' })
})

const asRoot = process.getuid() === 0 ? test : test.skip

asRoot('a job can run as another user', async (t) => {
  const user = { uid: 4321, gid: 4322, groups: [4323] }
  t.is(await outputOf(t, { words: ['sh', '-c', 'id -u; id -G'], cwd: '/', user }), '4321\n4322 4323\n')
})
