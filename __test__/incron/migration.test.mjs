import fs from 'node:fs'
import ava from 'ava'
import { canRun, PROJECT } from '../helpers/basics.mjs'
import { Child } from '../helpers/child.mjs'
import { Site, WOLFD, WOLFTAB } from './daemon.mjs'
import { CAN_HAVE_USERS } from './users.mjs'

const test =
  CAN_HAVE_USERS && canRun('command -v systemctl && unshare -m mount -t overlay -o lowerdir=/etc:/usr none /etc')
    ? ava
    : ava.skip

const STEPS = /```sh\n(wolftab --check \/etc[^`]*)```/.exec(fs.readFileSync(`${PROJECT}/docs/tables.md`, 'utf8'))[1]

/** What Debian's package leaves, in a mount namespace. No systemd runs there, so systemctl only works on the files. */
const DEBIAN = `
mkdir layer; mount -t tmpfs none layer; mkdir layer/upper layer/work
mount -t overlay -o lowerdir=/etc,upperdir=layer/upper,workdir=layer/work none /etc
for dir in /var/spool /var/lib /run; do mount -t tmpfs -o mode=755 none $dir; done
rm -rf /etc/incron* /etc/init.d/incron; mkdir /etc/incron.d; mkdir -m 1731 /var/spool/incron
for list in allow deny; do install -m 640 /dev/null /etc/incron.$list; done
printf '[Service]\\nExecStart=/bin/true\\n[Install]\\nWantedBy=multi-user.target\\n' > /etc/systemd/system/incron.service
systemctl() { command systemctl --root=/ "$1" "$3"; }
systemctl enable --now incron
npm() { echo "$PWD/modules"; }`

test("the documented steps replace Debian's incron, and the unit's command runs its tables", async (t) => {
  const site = new Site(t, { 'bin/': '', 'modules/': '' })
  for (const [target, link] of [
    [WOLFD, 'bin/wolfd'],
    [WOLFTAB, 'bin/wolftab'],
    [PROJECT, 'modules/wolf'],
  ]) {
    fs.symlinkSync(target, site.path(link))
  }
  site.write('~/w IN_CREATE RECORD')
  const script = `${DEBIAN}\n${STEPS}
    ls /etc/systemd/system/multi-user.target.wants | grep -e incron -e wolfd
    cp table /etc/incron.d/app
    exec $(sed -n 's|%S|/var/lib|; s/^ExecStart=//p' /etc/systemd/system/wolfd.service)`
  const env = { ...site.env, PATH: `${site.path('bin')}:${process.env.PATH}` }
  site.daemon = new Child(t, ['unshare', '-m', 'sh', '-ec', script], { cwd: site.dir, env })
  await site.daemon.says('ready: running 1 table')
  t.is(site.daemon.stdout, '/etc/incron.d: no tables\n/var/spool/incron: no tables\nwolfd.service\n')
  t.true(fs.existsSync(`/proc/${site.daemon.pid}/root/var/lib/wolfd/tables.d/etc/incron.d/app/jobs`))
  site.sh('touch w/a')
  t.deepEqual(await site.finish(1), ['IN_CREATE w|a'])
})
