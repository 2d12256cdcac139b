// Limits and mounts change only inside namespaces.
import test from 'ava'
import { canRun, sh } from './basics.mjs'

export const inNamespace = canRun('unshare -Urm true') ? test : test.skip
export const withFuse = canRun('command -v bindfs; unshare -Urm test -w /dev/fuse') ? test : test.skip

/** Options that start a child in new user and mount namespaces, after `setup`. */
export const after = (setup) => ({ via: ['unshare', '-Urm', 'sh', '-ec', `${setup}; exec "$@"`, '-'] })

/** Runs a script in the namespaces of such a child. */
export const within = (child, dir, script) =>
  sh('/', `nsenter -t ${child.pid} -U -m --preserve-credentials sh -ec 'cd ${dir}; ${script}'`)
