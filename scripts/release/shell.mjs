// Running other programs from the release scripts.
import { spawnSync } from 'node:child_process'
import path from 'node:path'
import { fileURLToPath } from 'node:url'

export const PROJECT = path.resolve(fileURLToPath(new URL('../..', import.meta.url)))

export function fail(message) {
  console.error(`wolf: ${message}`)
  process.exit(1)
}

/** Windows has npm only as a batch file, which needs a shell, so there Node runs the script behind it. */
export function commandLine(command, args) {
  if (process.platform !== 'win32' || !['npm', 'npx'].includes(command)) return [command, args]
  const script = path.join(path.dirname(process.execPath), `node_modules/npm/bin/${command}-cli.js`)
  return [process.execPath, [script, ...args]]
}

/** Runs a program to its end. If it fails, so does this process. */
export function run(command, args, { env, ...options } = {}) {
  const settings = { cwd: PROJECT, stdio: 'inherit', encoding: 'utf8', ...options, env: { ...process.env, ...env } }
  const { status, error, stdout } = spawnSync(...commandLine(command, args), settings)
  if (error) fail(`cannot run ${command} (${error.message}). Install it, or put it on PATH.`)
  if (status !== 0) fail(`"${[command, ...args].join(' ')}" failed; its output is above.`)
  return stdout
}

export function output(command, args, options) {
  return run(command, args, { ...options, stdio: ['ignore', 'pipe', 'inherit'] }).trim()
}

export function aptInstall(...packages) {
  run(path.join(PROJECT, 'scripts/apt-install.sh'), packages)
}
