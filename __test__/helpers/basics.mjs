import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'

export const PROJECT = fileURLToPath(new URL('../..', import.meta.url))
export const CLI = path.join(PROJECT, 'dist/cli.js')
export const DEADLINE = 30_000

/** A directory that is removed after the test. `files` maps paths to contents; a path ending in `/` is a directory. */
export function scratch(t, files = {}) {
  const dir = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'wolf-test-')))
  // `rm` copes with paths of any length.
  const remove = () => execFileSync('sh', ['-c', 'chmod -R u+rwx "$0"; rm -rf "$0"', dir], { stdio: 'ignore' })
  t.teardown(process.platform === 'win32' ? () => fs.rmSync(dir, { recursive: true, force: true }) : remove)
  populate(dir, files)
  return dir
}

export function populate(dir, files) {
  for (const [name, content] of Object.entries(files)) {
    const full = path.join(dir, name)
    fs.mkdirSync(name.endsWith('/') ? full : path.dirname(full), { recursive: true })
    if (!name.endsWith('/')) fs.writeFileSync(full, content)
  }
}

export function sh(cwd, script, env = {}) {
  return execFileSync('sh', ['-ec', script], { cwd, encoding: 'utf8', env: { ...process.env, ...env }, stdio: 'pipe' })
}

/** Waits until `check` gives something truthy, and returns that. `describe` says what was seen if it never does. */
export async function until(check, describe = () => String(check), deadline = DEADLINE) {
  for (const end = Date.now() + deadline; ; await sleep(5)) {
    const result = await check()
    if (result) return result
    if (Date.now() > end) throw new Error(`Gave up waiting: ${String(describe()).slice(-4000)}`)
  }
}

/** Whether the shell command succeeds here, for tests that need a tool or a privilege. In CI, none may be missing. */
export function canRun(script) {
  try {
    sh(os.tmpdir(), script)
    return true
  } catch (error) {
    if (process.env.WOLF_TEST_EVERYTHING) throw error
    return false
  }
}

/** Equal neighbours count as one, since the kernel merges them only if they are still unread. */
export const collapsed = (lines) => lines.filter((line, at) => line !== lines[at - 1])
