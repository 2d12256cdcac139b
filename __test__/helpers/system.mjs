// What this system has, for tests that cannot run everywhere.
import { execFileSync, spawnSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'

export const IS_LINUX = process.platform === 'linux'
export const IS_WINDOWS = process.platform === 'win32'

/** `test` if the condition holds, and otherwise its skipping twin. */
export const when = (condition, test) => (condition ? test : test.skip)

/** Whether the program is there and knows `--version`. In CI, none may be missing. */
export function has(program) {
  const isThere = spawnSync(program, ['--version'], { stdio: 'ignore' }).status === 0
  if (!isThere && process.env.WOLF_TEST_EVERYTHING) throw new Error(`${program} is not installed`)
  return isThere
}

/** Runs a program, with no shell, and gives its stdout. */
export function run(cwd, [program, ...args], { env, input } = {}) {
  return execFileSync(program, args, { cwd, input, encoding: 'utf8', env: { ...process.env, ...env }, stdio: 'pipe' })
}

/** Runs git, as a user with a name. Spaces part the words. */
export function git(cwd, words, options) {
  return run(cwd, ['git', '-c', 'user.name=t', '-c', 'user.email=t@t', ...words.split(' ')], options)
}

function probe(check) {
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'wolf-probe-'))
  try {
    return check(dir)
  } catch {
    return false
  } finally {
    fs.rmSync(dir, { recursive: true })
  }
}

/** Windows allows symbolic links only to some users, and Wine only pretends to make them. */
export const HAS_LINKS =
  !IS_WINDOWS ||
  probe((dir) => {
    fs.symlinkSync('nowhere', path.join(dir, 'link'))
    return fs.lstatSync(path.join(dir, 'link')).isSymbolicLink()
  })

/** Whether `a` and `A` are one name, as they usually are on macOS and Windows. */
export const IGNORES_CASE =
  !IS_LINUX &&
  probe((dir) => {
    fs.mkdirSync(path.join(dir, 'a'))
    return fs.existsSync(path.join(dir, 'A'))
  })
