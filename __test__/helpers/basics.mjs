import { execFileSync, spawnSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'

export const PROJECT = fileURLToPath(new URL('../..', import.meta.url))
export const CLI = path.join(PROJECT, 'dist/cli.js')
export const DEADLINE = 30_000
/** A longer turn of the event loop was another test's synchronous work, and does not count towards a deadline. */
const MAX_TURN = 1000

/** A directory that is removed after the test. `files` maps paths to contents; a path ending in `/` is a directory. */
export function scratch(t, files = {}, parent = os.tmpdir()) {
  const dir = fs.realpathSync.native(fs.mkdtempSync(path.join(parent, 'wolf-test-')))
  t.teardown(() => removeTree(dir))
  populate(dir, files)
  return dir
}

async function removeTree(dir) {
  const isRemoved = () => {
    try {
      fs.rmSync(dir, { recursive: true, force: true })
      return true
    } catch {
      return false
    }
  }
  // Windows keeps a directory while a process that is about to end still works in it.
  if (process.platform === 'win32') await until(isRemoved, () => `${dir} cannot be removed`)
  else if (!isRemoved()) {
    // These cope with locked directories, and with paths of any length.
    spawnSync('chmod', ['-R', 'u+rwx', dir])
    execFileSync('rm', ['-rf', dir])
  }
}

export function populate(dir, files) {
  for (const [name, content] of Object.entries(files)) {
    const full = path.join(dir, name)
    fs.mkdirSync(name.endsWith('/') ? full : path.dirname(full), { recursive: true })
    if (!name.endsWith('/')) fs.writeFileSync(full, content)
  }
}

/** Not for the API suite, which also runs on Windows: that has edit.mjs and system.mjs. */
export function sh(cwd, script, env = {}) {
  return execFileSync('sh', ['-ec', script], { cwd, encoding: 'utf8', env: { ...process.env, ...env }, stdio: 'pipe' })
}

/** Waits until `check` gives something truthy, and returns that. `describe` says what was seen if it never does. */
export async function until(check, describe = () => String(check), deadline = DEADLINE) {
  for (let waited = 0; ;) {
    const began = Date.now()
    const result = await check()
    if (result) return result
    if (waited > deadline) throw new Error(`Gave up waiting: ${String(describe()).slice(-4000)}`)
    await sleep(5)
    waited += Math.min(Date.now() - began, MAX_TURN)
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
