// A user's project: an empty directory outside the checkout, on a machine with Node and little else.
import fs from 'node:fs'
import path from 'node:path'
import { PACKAGE_NAME, platformNamed, PLATFORMS } from '../../../scripts/release/platforms.mjs'
import { scratch, until } from '../../helpers/basics.mjs'
import { attempt, startTree, succeed } from './commands.mjs'

/** Generous, for an emulated Node on a busy machine. */
const DEADLINE = 120_000

const USE = `
async function main() {
  const dir = fs.mkdtempSync('watched-')
  const warnings = []
  const start = () => watch(dir, { pollInterval: 20, signal: AbortSignal.timeout(${DEADLINE}), onWarning: (it) => warnings.push(it) })
  const watchers = [start(), start()]
  await Promise.all(watchers.map((watcher) => watcher.ready))
  fs.mkdirSync(dir + '/seen')
  const events = []
  for (const watcher of watchers) {
    for await (const { type, kind, path } of watcher) {
      events.push([type, kind, path.slice(dir.length + 1)].join(' '))
      break
    }
  }
  const said = warnings.map(({ code, message }) => code + ': ' + message)
  console.log(JSON.stringify({ backend: backends()[0].name, events, warnings: said }))
}
main()`
const SCRIPTS = {
  'import.mjs': `import fs from 'node:fs'\nimport { backends, watch } from '${PACKAGE_NAME}'\n${USE}`,
  'require.cjs': `const fs = require('node:fs')\nconst { backends, watch } = require('${PACKAGE_NAME}')\n${USE}`,
}

export const NATIVE_BACKEND = process.platform === 'linux' ? 'inotify' : 'notify'

function onPath(name) {
  const found = process.env.PATH.split(path.delimiter)
    .map((dir) => path.join(dir, name))
    .find(fs.existsSync)
  return fs.realpathSync(found)
}

export class Project {
  /** `env` is added for every command. */
  constructor(t, env) {
    this.t = t
    this.env = { NAPI_RS_FORCE_WASI: '', ...env }
    this.dir = scratch(t, { 'package.json': '{ "private": true }', ...SCRIPTS })
  }

  /** Options for a command whose PATH has this Node, npm and a shell, but no compiler. */
  #bare(node, env) {
    let PATH = [path.dirname(node), `${process.env.SystemRoot}\\System32`].join(path.delimiter)
    if (process.platform !== 'win32') {
      PATH = scratch(this.t)
      fs.symlinkSync(node, path.join(PATH, 'node'))
      for (const name of ['npm', 'npx', 'sh']) fs.symlinkSync(onPath(name), path.join(PATH, name))
    }
    return { cwd: this.dir, env: { ...this.env, PATH, ...env } }
  }

  async install(...args) {
    await succeed('npm', ['install', '--ignore-scripts', ...args], this.#bare(process.execPath))
    return this
  }

  file(name) {
    return path.join(this.dir, 'node_modules', name)
  }

  /** A file of the main package. */
  ownFile(name) {
    return this.file(`${PACKAGE_NAME}/${name}`)
  }

  binary(platform) {
    const { name, main } = platformNamed(platform).manifest
    return this.file(`${name}/${main}`)
  }

  get platforms() {
    return PLATFORMS.filter(({ manifest }) => fs.existsSync(this.file(manifest.name))).map(({ name }) => name)
  }

  /** Runs the installed command to its end. */
  wolf(args, nodeFlags = []) {
    const options = { cwd: this.dir, env: this.env, timeout: DEADLINE }
    return attempt(process.execPath, [...nodeFlags, this.ownFile('dist/cli.js'), ...args], options)
  }

  /** Checks that two watchers see a real event through `import` and `require`, and gives the warnings of each. */
  async checkApi([node, ...args], backend) {
    const warnings = []
    for (const script of Object.keys(SCRIPTS)) {
      const seen = JSON.parse(await succeed(node, [...args, script], { cwd: this.dir, env: this.env }))
      this.t.like(seen, { backend, events: ['create dir seen', 'create dir seen'] }, `${script} in ${node}`)
      warnings.push(seen.warnings)
    }
    return warnings
  }

  /** Checks that `npx wolf -f .` prints a real event, and gives its stderr. */
  checkNpx(node) {
    // npx must fail rather than fetch a package of that name.
    const env = { npm_config_yes: 'false', npm_config_offline: 'true', npm_config_loglevel: 'error' }
    return this.checkCommand(['npx', 'wolf', '-f', '.'], this.#bare(node, env))
  }

  async checkCommand(command, options = { cwd: this.dir, env: this.env }) {
    const [child, end] = startTree(this.t, command, options)
    try {
      // The plain command does not say when it is watching, so directories are made until it has seen one.
      const made = []
      const isSeen = () => {
        made.push(path.basename(fs.mkdtempSync(path.join(this.dir, 'made-'))))
        return child.result ?? child.until(() => made.find((name) => child.stdout.includes(name)), 500).catch(() => {})
      }
      await until(isSeen, () => `${command.join(' ')}\n${child.stderr}`, DEADLINE)
      this.t.regex(child.stdout, /made-\w{6}/, child.stderr)
    } finally {
      await end()
    }
    return child.stderr
  }

  /** Checks that the API and the command run natively, with no warning, in each of these Nodes. */
  async checkNative(nodes) {
    for (const node of nodes) {
      this.t.deepEqual(await this.checkApi([node], NATIVE_BACKEND), [[], []])
      this.t.is(await this.checkNpx(node), '')
    }
  }
}
