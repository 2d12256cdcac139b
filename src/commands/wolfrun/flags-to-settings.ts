import fs from 'node:fs'
import path from 'node:path'
import { warn, dropEvent } from '../../cli-kit/start-watcher.js'
import { UsageError, type Settings } from '../../cli-kit/settings.js'
import { splitWords, toSystemPath } from '../../shared/escaped-text.js'
import { isTerminal } from '../../shared/stdio.js'
import { fromHere } from '../../runner/start-directory.js'
import { WolfError } from '../../api/errors.js'
import { IGNORE_OUTPUT, TYPED, type InternalOptions } from '../../api/options.js'
import { shellWords } from '../../runner/shell-command.js'
import type { Source } from '../../runner/run-on-changes.js'
import { RUN_DEBOUNCE, type RunSettings, STOP_TIMEOUT } from '../../runner/settings.js'
import { FS_EVENTS, kindsOf, TYPES_FOR, type FsEvent } from '../../runner/watchexec-events.js'
import type { Watcher, WatchEvent } from '../../api/types.js'
import { filtersOf } from './filters.js'
import type { Flags } from './flags.js'
import { readPathList } from './path-list.js'
import { WatchPaths } from './watch-paths.js'
import { isProgram } from '../../shared/find-program.js'

/** Turns a command line into what the runner takes. `mapped` has the options that flags set directly. */
export async function interpret(
  flags: Flags,
  mapped: InternalOptions,
  words: string[],
): Promise<[Settings, RunSettings, Source]> {
  checkCombination(flags, words)
  checkCommand(flags, words)
  const list = await readPathList(flags)
  const run = {
    ...runSettings(flags, words),
    defaultPath: list.firstFile,
    shortLines: isTerminal(2) ? { watched: describeWatched(flags, list.paths) } : undefined,
  }
  const watchPaths = new WatchPaths(
    [...(flags.watch ?? []), ...list.paths],
    flags.watchNonRecursive ?? [],
    flags.workdir,
  )
  const [first = { depth: Infinity, paths: [] }, ...others] = watchPaths.groups
  const chosen = flags.fsEvents ?? FS_EVENTS.filter((it) => it !== 'access' && (flags.meta || it !== 'metadata'))
  const chosenKinds = (event: WatchEvent): FsEvent[] =>
    kindsOf(event).filter((it) => flags.events || chosen.includes(it))
  const settings: Settings = {
    paths: first.paths,
    selection: { flags: [], types: flags.events ?? chosen.flatMap((kind) => TYPES_FOR[kind]) },
    watch: {
      ...filtersOf(
        flags,
        [first, ...others].flatMap((group) => group.paths),
      ),
      depth: first.depth,
      debounce: RUN_DEBOUNCE,
      backend: flags.poll === undefined ? 'auto' : 'poll',
      // Only its size tells that a new file was also written.
      stats: flags.fsEvents !== undefined || run.emit !== 'none',
      allowMissing: list.hasMissing,
      [IGNORE_OUTPUT]: true,
      [TYPED]: { globs: watchPaths.globs },
      ...mapped,
    },
    style: { name: 'json' },
    stdinQuit: flags.stdinQuit,
    verbose: flags.verbose,
  }
  const extend = async (watcher: Watcher): Promise<void> => {
    for (const { paths, depth } of others) await watcher.add(paths.map(toSystemPath), { depth })
  }
  const accepts = (event: WatchEvent): boolean => {
    if (chosenKinds(event).length === 0) return dropEvent(event, '--fs-events or --no-meta leaves out this type')
    return watchPaths.wants(event) || dropEvent(event, 'it matches no glob that was given to --watch')
  }
  return [settings, run, { extend, accepts, kindsOf: chosenKinds }]
}

function checkCombination(flags: Flags, words: string[]): void {
  const isListOnStdin = flags.watchFile === '-'
  const pairs: [string, unknown, string, unknown][] = [
    ['--restart', flags.restart, '--on-busy-update', flags.onBusyUpdate && flags.onBusyUpdate !== 'restart'],
    ['--restart', flags.restart, '--signal', flags.signal],
    ['--no-meta', !flags.meta, '--fs-events', flags.fsEvents],
    ['--events', flags.events, flags.meta ? '--fs-events' : '--no-meta', flags.fsEvents ?? !flags.meta],
    ['--stdin-quit', flags.stdinQuit, '--watch-file -', isListOnStdin],
  ]
  const [first, , second] = pairs.find(([, a, , b]) => a && b) ?? []
  if (first) throw new UsageError(`${first} and ${second} contradict each other; give one of them`)
  if (flags.settle !== undefined && !flags.events?.includes('complete'))
    throw new UsageError('--settle needs --events complete')
  if (words.join('').trim() === '') throw new UsageError('there is no command to run')
}

function checkCommand({ workdir, watch, filter, ignore, n, shell }: Flags, words: string[]): void {
  if (workdir !== undefined && !fs.existsSync(toSystemPath(workdir + path.sep))) {
    throw new WolfError('ENOENT', `Cannot run in '${workdir}': it is not a directory`, 'Check --workdir.', workdir)
  }
  const [program = '', ...args] = words
  if (args.length > 0 && isPlainFile(program, workdir) && (watch ?? filter ?? ignore)) {
    warn(`'${program}' is taken as the command. If it came from a glob, put that in quotes.`)
  }
  // A first word with a space in it shows that the user is writing for the shell.
  const split = n || shell === 'none' || /\s/.test(program) ? undefined : args.find((it) => splitWords(it).length > 1)
  if (split !== undefined)
    warn(`the shell will split '${split}' into several words. To keep it as one argument, add -n before the command.`)
}

/** For the first lines on the screen. */
function describeWatched(
  { watch = [], watchNonRecursive = [], workdir = '.', exts = [], filter = [], ignore = [] }: Flags,
  listed: string[],
): string {
  const some = (all: string[]): string =>
    all.length > 4 ? `${all.slice(0, 3).join(', ')} and ${all.length - 3} more` : all.join(', ')
  const paths = [...watch, ...watchNonRecursive, ...listed]
  const wanted = [...exts.map((it) => (it === '*' ? it : `*.${it}`)), ...filter]
  const limits = [
    ...(wanted.length > 0 ? [`only ${some(wanted)}`] : []),
    ...(ignore.length > 0 ? [`not ${some(ignore)}`] : []),
  ]
  return `${paths.length > 0 ? some(paths) : fromHere(workdir)}${limits.length > 0 ? ` (${limits.join('; ')})` : ''}`
}

function runSettings(flags: Flags, words: string[]): Omit<RunSettings, 'defaultPath' | 'shortLines'> {
  const { workdir, onBusyUpdate = 'queue', stopSignal = 'SIGTERM', color = 'auto' } = flags
  const mode = onBusyUpdate === 'do-nothing' ? 'ignore' : onBusyUpdate
  return {
    command: words.join(' '),
    shell: flags.n ? 'none' : shellOf(flags),
    onBusy: flags.signal ? 'signal' : flags.restart ? 'restart' : mode,
    busySignal: flags.signal ?? stopSignal,
    stopSignal,
    stopTimeout: flags.stopTimeout ?? STOP_TIMEOUT,
    postpone: flags.postpone ?? false,
    clear: flags.clear !== undefined,
    quiet: flags.quiet ?? false,
    words,
    workdir,
    env: flags.env ?? {},
    emit: flags.emitEventsTo ?? 'none',
    delay: flags.delayRun ?? 0,
    timeout: flags.timeout,
    exitAfter: flags.once ? 'any' : flags.exitOnError ? 'failure' : 'none',
    interactive: flags.interactive ?? false,
    isStdinFinished: flags.watchFile === '-',
    resets: flags.clear === 'reset',
    bell: flags.bell ?? false,
    colour: color === 'auto' ? undefined : color === 'always',
    hasKeys: flags.interactive ?? !flags.stdinQuit,
    forwardsSignals: true,
    exitsWithLastStatus: true,
    addsBinsToPath: true,
    alwaysSetsPath: true,
    announcesRuns: true,
    globsStartAtWorkdir: true,
    dropFlags: '-o do-nothing',
  }
}

function isPlainFile(word: string, workdir = '.'): boolean {
  const isFile = fs.existsSync(toSystemPath(path.resolve(workdir, word))) && /[./]/.test(word)
  return isFile && process.platform !== 'win32' && !isProgram(word, workdir, process.env.PATH)
}

function shellOf(flags: Flags): string {
  const isWindows = process.platform === 'win32'
  // Git Bash sets $SHELL to a path that Windows cannot open.
  const inherited = isWindows && !fs.existsSync(process.env.SHELL ?? '') ? undefined : process.env.SHELL
  const shell = (flags.shell ?? (inherited || (isWindows ? 'cmd' : 'sh'))).trim()
  const [program = ''] = shellWords(shell)
  if (shell === 'none' || (program !== '' && (isWindows || isProgram(program, '.', process.env.PATH)))) return shell
  const remedy = `Check ${flags.shell === undefined ? '$SHELL' : '--shell'}, or give -n to run without a shell.`
  throw new WolfError('ENOENT', `Cannot find the shell '${shell}'`, remedy)
}
