import fs from 'node:fs'
import { canRun, PROJECT } from '../helpers/basics.mjs'
import { Site } from './daemon.mjs'

export const CAN_HAVE_USERS = process.getuid() === 0 && canRun('unshare -m setpriv --reuid 61001 true')

export const UID = { alice: 61001, bob: 61002 }

const MOUNTS = `
mount --bind "$0/passwd" /etc/passwd; mount --bind "$0/group" /etc/group
mount --bind "$1" "$0/open/wolf"; mount --bind "$1" "$0/closed/wolf"; mount --bind "$2" "$0/open/node"
shift 2; exec "$@"`

/** A site whose processes run in a mount namespace where alice and bob exist. */
export class Machine extends Site {
  constructor(t) {
    const dirs = ['system/', 'spool/', 'alice/', 'bob/', 'open/wolf/', 'closed/wolf/']
    super(t, { ...Object.fromEntries(dirs.map((dir) => [dir, ''])), 'open/node': '' })
    const users = Object.entries(UID).map(([name, uid]) => `${name}:x:${uid}:${uid}::~/${name}:/bin/sh`)
    this.write(['root:x:0:0::/root:/bin/sh', ...users].join('\n'), 'passwd')
    this.write('root:x:0:\nalice:x:61001:\nbob:x:61002:\nstaff:x:61050:alice', 'group')
    const settings = ['system_table_dir = ~/system', 'user_table_dir = ~/spool', 'lockfile_dir = ~/run']
    this.write([...settings, 'allowed_users = ~/allow', 'denied_users = ~/deny'].join('\n'), 'conf')
    this.sh(
      'chmod 755 .; chmod 700 closed; chmod 666 out; chmod 1777 tmp; chown 61001:61001 alice; chown 61002:61002 bob',
    )
  }

  /** Root runs the code from where no user can read it. */
  spawn(program, args, { user, within = [], ...options } = {}) {
    const namespace = ['unshare', '-m', 'sh', '-ec', MOUNTS, this.dir, PROJECT, process.execPath]
    const moved = program.replace(PROJECT, this.path(user ? 'open/wolf/' : 'closed/wolf/'))
    if (!user) return super.spawn(moved, args, { via: [...namespace, ...within], ...options })
    const identity = ['setpriv', '--reuid', user, '--regid', user, '--init-groups']
    const ownNode = ['sh', '-c', 'shift; exec "$0" "$@"', this.path('open/node')]
    const env = { HOME: this.path(user), XDG_CONFIG_HOME: '', ...options.env }
    return super.spawn(moved, args, { ...options, via: [...namespace, ...identity, ...ownNode], env })
  }

  give(user, text) {
    this.write(text, 'draft')
    fs.chownSync(this.path('draft'), UID[user], UID[user])
    fs.renameSync(this.path('draft'), this.path(`spool/${user}`))
  }

  boot(options) {
    return this.serve(['-f', 'conf', '-j', '1'], options)
  }

  workerOf(user) {
    return Number(
      [...this.daemon.stderr.matchAll(new RegExp(`\\[${user}] the worker is process (\\d+)`, 'g'))].at(-1)[1],
    )
  }
}
