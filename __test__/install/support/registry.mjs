// A registry on loopback that holds the packed packages and their dependencies. It has no uplink, so asking it for
// Wolf can never fetch somebody else's package of that name.
import { spawn } from 'node:child_process'
import fs from 'node:fs'
import net from 'node:net'
import os from 'node:os'
import path from 'node:path'
import { tool } from '../../../scripts/release/tools.mjs'
import { PROJECT, until } from '../../helpers/basics.mjs'
import { succeed } from './commands.mjs'

export const PUBLISH = path.join(PROJECT, 'scripts/release/publish.mjs')

async function freePort() {
  const server = net.createServer()
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))
  const { port } = server.address()
  await new Promise((resolve) => server.close(resolve))
  return port
}

/** Gives its `url`, the `env` in which npm knows no other registry, and `stop`. */
export async function startEmptyRegistry() {
  const home = fs.mkdtempSync(path.join(os.tmpdir(), 'wolf-registry-'))
  const [config, npmrc] = [path.join(home, 'config.yaml'), path.join(home, 'npmrc')]
  const address = `127.0.0.1:${await freePort()}`
  const url = `http://${address}/`
  const settings = {
    storage: path.join(home, 'storage'),
    uplinks: {},
    packages: { '**': { access: '$all', publish: '$all' } },
    web: { enable: false },
    log: { type: 'stdout', level: 'error' },
  }
  fs.writeFileSync(config, JSON.stringify(settings))
  // npm publishes nothing without a token, though this registry wants none.
  fs.writeFileSync(npmrc, `//${address}/:_authToken=unused\naudit=false\nfund=false\nupdate-notifier=false\n`)
  const env = { npm_config_registry: url, npm_config_userconfig: npmrc, npm_config_cache: path.join(home, 'cache') }

  const program = path.join(tool('verdaccio'), 'bin/verdaccio')
  const server = spawn(process.execPath, [program, '--config', config, '--listen', address], { stdio: 'pipe' })
  let log = ''
  for (const stream of [server.stdout, server.stderr]) stream.on('data', (text) => (log += text))
  const stop = () => {
    server.kill('SIGKILL')
    fs.rmSync(home, { recursive: true, force: true, maxRetries: 10 })
  }
  try {
    const answers = () =>
      fetch(`${url}-/ping`).then(
        ({ ok }) => ok,
        () => false,
      )
    await until(answers, () => `the registry to start\n${log}`, 120_000)
  } catch (error) {
    stop()
    throw error
  }
  return { url, env, stop, home }
}

/** The same, with the packed packages and their dependencies in it. */
export async function startRegistry() {
  const registry = await startEmptyRegistry()
  const { url, env, stop, home } = registry
  try {
    await publishDependencies(home, url, env)
    await succeed(process.execPath, [PUBLISH, '--registry', url, '--partial'], { cwd: home, env })
  } catch (error) {
    stop()
    throw error
  }
  return registry
}

/** The checkout's own copies of what Wolf needs at run time. */
async function publishDependencies(home, url, env) {
  const { packages } = JSON.parse(fs.readFileSync(path.join(PROJECT, 'package-lock.json'), 'utf8'))
  for (const [location, { dev, devOptional }] of Object.entries(packages)) {
    if (location === '' || dev || devOptional) continue
    const cwd = path.join(home, location)
    fs.cpSync(path.join(PROJECT, location), cwd, { recursive: true })
    // Its scripts are for its own checkout, and its `publishConfig` could name another registry.
    await succeed('npm', ['pkg', 'delete', 'scripts', 'publishConfig'], { cwd, env })
    await succeed('npm', ['publish', '--registry', url], { cwd, env })
  }
}

/** Has a registry running for the tests of a file, as `t.context.registry`. */
export function useRegistry(test) {
  test.before(async (t) => (t.context.registry = await startRegistry()))
  test.after.always((t) => t.context.registry?.stop())
}
