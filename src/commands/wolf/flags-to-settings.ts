import { FLAG_EVENTS, UsageError, type Style } from '../../cli-kit/settings.js'
import { toSystemPath, splitWords } from '../../shared/escaped-text.js'
import { WolfError } from '../../api/errors.js'
import { DEFAULT_EVENTS, IGNORE_OUTPUT, TYPED, type InternalOptions } from '../../api/options.js'
import { DEFAULT_IGNORES, RUN_DEBOUNCE, type RunSettings, STOP_TIMEOUT } from '../../runner/settings.js'
import type { Flags } from './flags.js'
import type { Watching } from './request.js'
import { extensionPattern } from '../../cli-kit/value-parsers.js'
import { isTerminal } from '../../shared/stdio.js'
import { debugLog } from '../../binding/load-addon.js'

/** Each flag, with those that it cannot be combined with. */
const CONTRADICTIONS: Record<string, string> = {
  '--json': '--print0 --format --one-per-batch --no-timestamp --time-format --utc',
  '--one-per-batch': '--format --time-format --utc',
  '--once': '--run --backend --poll',
  '--who': '--run --once --one-per-batch',
  '--no-timestamp': '--time-format --utc',
  '--run': `--exec --json --stats --print0 --format --time-format --utc --no-timestamp --one-per-batch --batch-marker \
--idle --one-event --timeout`,
}

/** Each flag, with those that mean nothing without it. */
const PREREQUISITES: Record<string, string> = {
  '--json': '--stats',
  '--state': '--once',
  '--run': '--restart --on-busy --signal --stop-timeout --shell --postpone --clear --quiet --no-default-ignore',
}

/** `mapped` has the options that flags set directly, and `given` the long name of each flag that was typed. */
export function interpret(
  flags: Flags,
  mapped: InternalOptions,
  paths: string[],
  given: ReadonlySet<string>,
): Watching {
  checkCombination(flags, given)
  const chosen = FLAG_EVENTS.filter((event) => flags.full ?? flags[event])
  return {
    paths: paths.length > 0 ? paths : ['.'],
    selection: { flags: chosen, types: flags.events ?? (chosen.length > 0 ? [] : DEFAULT_EVENTS) },
    watch: { ...derivedOptions(flags), ...mapped },
    style: style(flags),
    timeFormat: flags.timeFormat,
    utc: flags.utc,
    batchMarker: flags.batchMarkerText ?? flags.batchMarker,
    exec: flags.exec,
    oneEvent: flags.oneEvent,
    timeout: flags.timeout,
    idle: flags.idle,
    stdinQuit: flags.stdinQuit,
    verbose: flags.verbose,
    run: flags.run === undefined ? undefined : runSettings(joinCommands(flags.run, flags), flags),
  }
}

function checkCombination(flags: Flags, given: ReadonlySet<string>): void {
  const contradict = (first: string, second: string): never => {
    throw new UsageError(`${first} and ${second} contradict each other; give one of them`)
  }
  const firstGiven = (names: string): string | undefined => names.split(' ').find((name) => given.has(name))
  for (const [flag, others] of Object.entries(CONTRADICTIONS)) {
    const other = firstGiven(others)
    if (other && given.has(flag)) contradict(flag, other)
  }
  for (const [flag, dependents] of Object.entries(PREREQUISITES)) {
    const dependent = firstGiven(dependents)
    if (dependent && !given.has(flag)) throw new UsageError(`${dependent} needs ${flag}`)
  }
  const { poll, backend = 'auto', restart, onBusy = 'restart', kind, ext } = flags
  if (poll !== undefined && (backend === 'inotify' || backend === 'notify'))
    contradict('--poll', `--backend ${backend}`)
  if (flags.who && backend !== 'auto' && backend !== 'fanotify') contradict('--who', `--backend ${backend}`)
  const processField = flags.format?.match(/%./gs)?.find((field) => /[CPU]/.test(field))
  if (processField && !flags.who) throw new UsageError(`${processField} in --format needs --who`)
  if (flags.who && !processField && (flags.print0 || flags.format !== undefined)) {
    throw new UsageError('--who needs %C, %P or %U in --format, to say where the process goes')
  }
  if (restart && onBusy !== 'restart') contradict('--restart', `--on-busy ${onBusy}`)
  if (kind === 'dir' && ext) contradict('--kind dir', '--ext')
  if (given.has('--gitignore') && given.has('--no-gitignore')) contradict('--gitignore', '--no-gitignore')
}

function regex(source: string): RegExp {
  try {
    return new RegExp(source)
  } catch (error) {
    const cause = (error as Error).message.split(': ').at(-1)
    throw new WolfError('WOLF_BAD_PATTERN', `Bad pattern '${source}': ${cause}`, "The syntax is JavaScript's.")
  }
}

/** The options that depend on several flags. A flag that maps to one of them directly wins. */
function derivedOptions(flags: Flags): InternalOptions {
  const isRun = flags.run !== undefined
  if (isRun && flags.defaultIgnore)
    debugLog()?.write(`ignored unless --no-default-ignore is given: ${DEFAULT_IGNORES.join(' ')}`)
  const { include = [], includeRegex = [], ignore = [], ignoreRegex = [], ext = [] } = flags
  return {
    recursive: isRun || flags.depth !== undefined,
    include: [...include, ...includeRegex.map(regex), ...ext.map(extensionPattern)],
    // The user's come last, so that `!name` can take one of the defaults back.
    ignore: [...(isRun && flags.defaultIgnore ? DEFAULT_IGNORES : []), ...ignore, ...ignoreRegex.map(regex)],
    ignoreFiles: flags.ignoreFile?.map(toSystemPath),
    gitignore: isRun,
    debounce: isRun ? RUN_DEBOUNCE : 0,
    backend: flags.poll === undefined || flags.who ? 'auto' : 'poll',
    [IGNORE_OUTPUT]: true,
    [TYPED]: { globs: [] },
  }
}

function style({ json, onePerBatch, format, print0, timestamp }: Flags): Style {
  const nul = print0 ?? false
  if (json) return { name: 'json' }
  if (onePerBatch) return { name: 'count', nul }
  if (format !== undefined || nul) return { name: 'template', template: format ?? '%p', nul }
  return { name: 'line', timestamp }
}

/** Each runs if the one before it has succeeded. */
function joinCommands(commands: string[], { shell }: Flags): string {
  if (commands.length === 1) return commands.join('')
  if (shell === 'none') throw new UsageError('several --run flags need a shell; leave out --shell none')
  const grouped = (command: string): string => (process.platform === 'win32' ? `(${command})` : `(${command}\n)`)
  return commands.map((command) => (/[;&|#\n]/.test(command) ? grouped(command) : command)).join(' && ')
}

function runSettings(command: string, flags: Flags): RunSettings {
  const onBusy = flags.onBusy ?? (flags.restart ? 'restart' : 'queue')
  const { postpone = false, clear = false } = flags
  return {
    command,
    words: splitWords(command),
    shell: flags.shell ?? (process.platform === 'win32' ? 'cmd' : 'sh'),
    onBusy,
    busySignal: flags.signal ?? 'SIGHUP',
    stopSignal: (onBusy === 'signal' ? undefined : flags.signal) ?? 'SIGTERM',
    stopTimeout: flags.stopTimeout ?? STOP_TIMEOUT,
    postpone,
    clear,
    quiet: flags.quiet ?? false,
    workdir: undefined,
    env: {},
    emit: 'none',
    delay: 0,
    timeout: undefined,
    exitAfter: 'none',
    interactive: false,
    isStdinFinished: false,
    resets: false,
    bell: false,
    colour: undefined,
    hasKeys: false,
    forwardsSignals: false,
    exitsWithLastStatus: false,
    addsBinsToPath: false,
    // A program written for `--run` may list its variables, so a batch gains this one only if the command names it.
    alwaysSetsPath: command.includes('WOLF_PATH'),
    // Programs that read the stderr of a plain `--run` expect one line for each run.
    announcesRuns: onBusy !== 'queue' || clear || postpone || isTerminal(2),
    shortLines: undefined,
    defaultPath: undefined,
    globsStartAtWorkdir: false,
    dropFlags: '--on-busy ignore',
  }
}
