// Fetches the heavy tools, each on first use and at a fixed version.
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { aptInstall, output, PROJECT, run } from './shell.mjs'

export const CROSS = path.join(PROJECT, 'target/cross')
const TOOLS = path.join(PROJECT, 'scripts/release/tools')

/** The directory of a package that tools/package.json lists. */
export function tool(name) {
  const lock = createHash('sha256').update(fs.readFileSync(path.join(TOOLS, 'package-lock.json')))
  const home = cached(`tools-${lock.digest('hex').slice(0, 8)}`, (cwd) => {
    for (const file of ['package.json', 'package-lock.json'])
      fs.copyFileSync(path.join(TOOLS, file), path.join(cwd, file))
    run('npm', ['ci', '--ignore-scripts', '--prefer-offline', '--loglevel=error'], { cwd })
  })
  return path.join(home, 'node_modules', name)
}

/** A directory that `fill` makes once. An interrupted attempt is not taken for a finished one. */
export function cached(name, fill) {
  const dir = path.join(CROSS, name.replaceAll(/[^\w.]+/g, '-').replace(/^-/, ''))
  if (fs.existsSync(dir)) return dir
  fs.mkdirSync(CROSS, { recursive: true })
  const draft = fs.mkdtempSync(`${dir}.draft-`)
  fill(draft)
  // Another test may have been quicker.
  if (fs.existsSync(dir)) fs.rmSync(draft, { recursive: true })
  else fs.renameSync(draft, dir)
  return dir
}

/** The files of an npm package, whatever platform it is meant for. */
export function fromNpm(spec) {
  return cached(spec, (cwd) => {
    const tarball = output('npm', ['pack', '--loglevel=error', '--pack-destination', cwd, spec], { cwd })
    run('tar', ['-xzf', tarball, '--strip-components=1'], { cwd })
    fs.rmSync(path.join(cwd, tarball))
  })
}

/** The files of a wheel from PyPI, for this platform or the one given. */
export function fromPyPI(requirement, platform) {
  return cached(`${requirement}-${platform ?? process.arch}`, (dir) => {
    aptInstall('python3-pip')
    const options = ['--quiet', '--no-deps', '--no-compile', '--only-binary=:all:', '--root-user-action=ignore']
    run('python3', [
      '-m',
      'pip',
      'install',
      ...options,
      '--target',
      dir,
      ...(platform ? ['--platform', platform] : []),
      requirement,
    ])
  })
}
