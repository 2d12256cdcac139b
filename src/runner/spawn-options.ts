// The arguments, variables and working directory of each run.
import fs from 'node:fs'
import path from 'node:path'
import { batchLaunch } from '../process/windows-batch-file.js'
import { toSystemPath } from '../shared/escaped-text.js'
import type { RunInput } from './child-env.js'
import { commandWords } from './shell-command.js'
import { fromHere } from './start-directory.js'
import type { Run } from '../process/process-group.js'
import type { RunSettings } from './settings.js'
import { ancestors } from '../shared/paths.js'

/** Works out each run afresh, since its directory and what is installed there can change between runs. */
export class SpawnOptions {
  /** Absolute. It is entered by this path, as a checkout may have replaced the directory that we were started in. */
  readonly cwd: string
  #program = ''

  constructor(
    private readonly settings: RunSettings,
    private readonly keepsStdin: boolean,
  ) {
    this.cwd = fromHere(settings.workdir ?? '.')
  }

  /** The line for a run that could not be started, with the system's `cause`. */
  explain(cause: string): string {
    if (!['ENOENT', 'ENOTDIR'].includes(this.#cwdError() ?? '')) {
      return `cannot run '${this.#program}': ${cause}. Check its name and PATH.`
    }
    return `cannot run in '${this.cwd}', which is gone. The next change tries again.`
  }

  runFor(input: RunInput): Run {
    const { env: added, addsBinsToPath, interactive: keepsTerminal, isStdinFinished, workdir } = this.settings
    const pwd = !this.#isPwdRight() && { PWD: this.cwd }
    const env = { ...pwd, ...added, ...(addsBinsToPath && this.#pathWithBins(added)), ...input.env }

    const ownStdin = keepsTerminal || this.keepsStdin ? 'none' : isStdinFinished ? 'terminal' : 'shared'
    // We may stand in a directory that we cannot reach, as after sudo.
    const cwd = workdir === undefined && this.#cwdError() === 'EACCES' ? undefined : this.cwd
    const { words, verbatim } = commandWords(this.settings, this.cwd, env)
    this.#program = words[0] ?? ''
    const run: Run = { words, verbatim, env, cwd, stdin: input.stdin ?? ownStdin, keepsTerminal }
    return process.platform === 'win32' && !verbatim ? asBatchFile(run) : run
  }

  /** A shell would correct `$PWD` if it is wrong, and keep it if it leads to the directory through a link. */
  #isPwdRight(): boolean {
    try {
      return process.platform === 'win32' || fs.realpathSync.native(process.env.PWD ?? '') === this.cwd
    } catch {
      return false
    }
  }

  #cwdError(): string | undefined {
    try {
      fs.accessSync(toSystemPath(this.cwd + path.sep))
      return undefined
    } catch (error) {
      return (error as NodeJS.ErrnoException).code
    }
  }

  /** As `npm run` has it. */
  #pathWithBins(added: Readonly<Record<string, string>>): Record<string, string> {
    const bins = [...ancestors(this.cwd)]
      .map((dir) => path.join(dir, 'node_modules', '.bin'))
      .filter((bin) => !bin.includes(path.delimiter) && fs.existsSync(toSystemPath(bin)))
    if (bins.length === 0) return {}
    const isPath = (name: string): boolean => (process.platform === 'win32' ? name.toUpperCase() : name) === 'PATH'
    const name = Object.keys(process.env).find(isPath) ?? 'PATH'
    const rest = added.PATH ?? process.env[name]
    return { [name]: [...bins, ...(rest ? [rest] : [])].join(path.delimiter) }
  }
}

/** Windows starts npm, and all that it installs, only through cmd.exe. */
function asBatchFile(run: Run): Run {
  const env = { ...process.env, ...run.env }
  const PATH = Object.entries(env).findLast(([name]) => name.toUpperCase() === 'PATH')?.[1]
  const batch = batchLaunch(run.words, { env: { ...env, PATH }, cwd: run.cwd ?? '.', exists: fs.existsSync })
  return batch ? { ...run, words: batch.words, env: { ...run.env, ...batch.env }, verbatim: true } : run
}
