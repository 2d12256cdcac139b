import { execFile, execFileSync } from 'node:child_process'
import { commandLine } from '../../../scripts/release/shell.mjs'
import { Child } from '../../helpers/child.mjs'

// What `npm run` adds for its scripts would point the npm of a test at the checkout.
for (const name of Object.keys(process.env)) {
  if (/^npm_(package_|lifecycle_|config_(local_)?prefix|execpath|node_execpath)/.test(name)) delete process.env[name]
}

/** Runs a command to its end, and gives `{ failed, stdout, stderr }`. */
export function attempt(command, args, { env, ...options } = {}) {
  const settings = { ...options, env: { ...process.env, ...env }, maxBuffer: 1 << 26 }
  return new Promise((resolve) => {
    execFile(...commandLine(command, args), settings, (error, stdout, stderr) =>
      resolve({ failed: !!error, stdout, stderr }),
    )
  })
}

/** Gives the command's stdout, or throws with all that it said. */
export async function succeed(command, args, options) {
  const { failed, stdout, stderr } = await attempt(command, args, options)
  if (failed) throw new Error(`${command} ${args.join(' ')} failed:\n${stdout}${stderr}`)
  return stdout
}

/** Starts a command that does not end by itself, and gives it with a function that ends it and its children. */
export function startTree(t, [command, ...args], options) {
  const isWindows = process.platform === 'win32'
  const child = new Child(t, commandLine(command, args).flat(), { ...options, detached: !isWindows })
  const end = async () => {
    if (child.result) return
    if (isWindows) execFileSync('taskkill', ['/pid', String(child.pid), '/t', '/f'])
    else process.kill(-child.pid, 'SIGKILL')
    await child.ended()
  }
  return [child, end]
}
