import { InvalidArgumentError, Option, type Command } from 'commander'
import { constants } from 'node:os'
import { ALL_EVENTS, LONGEST_DELAY } from '../options.js'
import { ON_BUSY, type OnBusy } from '../run/settings.js'
import type { EventType, WatchOptions } from '../types.js'
import type { FLAG_EVENTS } from './settings.js'
import { TIME_LETTERS } from './time.js'

/** The options of a command line, as commander names them. */
export interface Flags extends Partial<Record<(typeof FLAG_EVENTS)[number], true>> {
  full?: true
  events?: EventType[]
  recursive?: true
  depth?: number
  followSymlinks?: true
  allowMissing?: true
  initial?: true
  state?: string
  include?: string[]
  ignore?: string[]
  includeRegex?: string[]
  ignoreRegex?: string[]
  ignoreCase?: true
  ext?: string[]
  ignoreFile?: string[]
  gitignore?: boolean
  defaultIgnore: boolean
  kind?: WatchOptions['kind']
  debounce?: number
  ifChanged?: true
  timestamp: boolean
  json?: true
  stats?: true
  print0?: true
  format?: string
  timeFormat?: string
  utc?: true
  onePerBatch?: true
  batchMarker?: true
  batchMarkerText?: string
  idle?: number
  exec?: string
  run?: string
  restart?: true
  onBusy?: OnBusy
  signal?: NodeJS.Signals
  stopTimeout?: number
  shell?: string
  postpone?: true
  clear?: true
  quiet?: true
  oneEvent?: true
  timeout?: number
  stdinQuit?: true
  backend?: WatchOptions['backend']
  poll?: number
  listBackends?: true
  verbose?: true
  version?: true
  help?: true
}

function refuse(advice: string): never {
  throw new InvalidArgumentError(advice)
}

function number(least: number, most: number, pattern: RegExp, what: string): (text: string) => number {
  return (text) => {
    const isValid = pattern.test(text) && Number(text) >= least && Number(text) <= most
    return isValid ? Number(text) : refuse(`Give ${what} from ${least} to ${most}.`)
  }
}

const levels = number(0, 1_000_000, /^\d+$/, 'a whole number')
const millis = (least: number): ((text: string) => number) =>
  number(least, LONGEST_DELAY, /^\d+$/, 'whole milliseconds')
const seconds = (least: number): ((text: string) => number) => number(least, 2_000_000, /^\d*\.?\d+$/, 'seconds')

function nonEmpty(text: string): string {
  return text.trim() === '' ? refuse('It must not be empty.') : text
}

function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, nonEmpty(text)]
}

function commaList(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(',').map((item) => nonEmpty(item).trim())]
}

function eventList(text: string, earlier: EventType[] = []): EventType[] {
  const known = (name: string): EventType =>
    ALL_EVENTS.find((type) => type === name) ?? refuse(`Choose from ${ALL_EVENTS.join(', ')}, or all.`)
  const names = commaList(text.toLowerCase().replaceAll('_', '-'))
  return [...earlier, ...names.flatMap((name) => (name === 'all' ? ALL_EVENTS : known(name)))]
}

function percentFormat(letters: string): (text: string) => string {
  return (text) => {
    const unknown = text.match(/%.?/gs)?.find((field) => field.length === 1 || !letters.includes(field[1]!))
    return unknown ? refuse(`There is no ${unknown}; use ${letters.replace(/./g, ' %$&').trim()}.`) : text
  }
}

function signalName(text: string): NodeJS.Signals {
  const wanted = `SIG${text.toUpperCase().replace(/^SIG/, '')}`
  const found = Object.entries(constants.signals).find(([name, value]) => name === wanted || String(value) === text)
  return (found?.[0] as NodeJS.Signals | undefined) ?? refuse('Give a name such as SIGTERM, HUP or USR2.')
}

export function defineFlags(program: Command): Command {
  program
    .optionsGroup('Events:')
    .option('-c, --create', 'something is created or moved in')
    .option('-d, --delete', 'something is deleted')
    .option('-m, --move', 'something is renamed or moved out')
    .option('-r, --read', 'something is read')
    .option('-w, --write', 'a file is written')
    .option('-p, --permission', 'mode, owner or times change')
    .option('-f, --full', 'all six of the above')
    .option('--events <list>', 'by name: those six, open, close-write, close-read, or all', eventList)
  program
    .optionsGroup('Where to watch:')
    .option('-R, --recursive', 'also in all subdirectories')
    .option('--depth <levels>', 'also in this many levels of subdirectories', levels)
    .option('-L, --follow-symlinks', 'also behind links inside the tree')
    .option('--allow-missing', 'wait for a path that does not exist yet')
    .option('--initial', 'report what exists at the start as created')
    .option('--state <file>', 'report what changed since the last run with this file', nonEmpty)
  program
    .optionsGroup('Filters (patterns match the path below the watched one; each flag can be repeated):')
    .option('-i, --include <glob>', "only what matches, e.g. 'src/**/*.ts'", repeated)
    .option('-x, --ignore <glob>', "not what matches, e.g. node_modules or '*.tmp'", repeated)
    .option('--include-regex <regex>', 'only what matches this JavaScript expression', repeated)
    .option('--ignore-regex <regex>', 'not what matches this JavaScript expression', repeated)
    .option('--ignore-case', 'match patterns regardless of case')
    .option('--ext <list>', 'only these extensions, e.g. ts,tsx', commaList)
    .option('--ignore-file <file>', 'not what the globs in this file match', repeated)
    .option('--gitignore', 'not what git ignores, nor .git')
    .addOption(new Option('--kind <kind>', 'only files or only directories').choices(['file', 'dir']))
  program
    .optionsGroup('One event per save:')
    .option('--debounce <ms>', "report a path's net change once it has been quiet this long", millis(0))
    .option('--if-changed', 'drop writes that leave the content as it was')
  program
    .optionsGroup('Output:')
    .option('--no-timestamp', 'leave the time out of each line')
    .option('--json', 'one JSON object a line')
    .option('--stats', 'with --json: add size and mtime')
    .option('-0, --print0', 'bare paths, each ended by NUL, for xargs -0')
    .option(
      '--format <format>',
      '%p path, %o old path, %e event, %k kind, %t time, %n newline, %0 NUL',
      percentFormat('poefktn0%'),
    )
    .option('--time-format <format>', "as for strftime, e.g. '%T.%L'", percentFormat(TIME_LETTERS))
    .option('--utc', 'times in UTC')
    .option('-o, --one-per-batch', 'print only how many events each batch has')
    .option('--batch-marker', 'print NoOp after each batch, or TEXT with --batch-marker=TEXT')
    .addOption(new Option('--batch-marker-text <text>').hideHelp())
    .option('--idle <seconds>', 'print a heartbeat each time nothing has happened for this long', seconds(0.001))
  program
    .optionsGroup('Running a command:')
    .option('-e, --exec <command>', 'run after each line, with no shell, and wait for it')
    .option('--run <command>', 'run now and after each batch; implies -R --gitignore --debounce 50', nonEmpty)
    .option('--restart', 'the same as --on-busy restart')
    .addOption(new Option('--on-busy <action>', 'what a change does during a run; queue by default').choices(ON_BUSY))
    .option(
      '--signal <name>',
      'the signal that stops the command (SIGTERM), or for --on-busy signal (SIGHUP)',
      signalName,
    )
    .option('--stop-timeout <seconds>', 'how long it may take to stop before it is killed (10)', seconds(0))
    .option('--shell <name>', "the shell for --run (sh; cmd on Windows), or 'none'", nonEmpty)
    .option('--postpone', 'do not run until the first change')
    .option('--clear', 'clear the screen before each run')
    .option('--quiet', 'no status lines')
    .option('--no-gitignore', 'with --run: also what git ignores')
    .option('--no-default-ignore', "with --run: also editors' and version control's own files")
  program
    .optionsGroup('When to exit:')
    .option('-1, --one-event', 'after the first batch')
    .option(
      '--timeout <seconds>',
      'after this long without an event; with status 2 if there never was one',
      seconds(0.001),
    )
    .option('--stdin-quit', 'when standard input is closed')
  return program
    .optionsGroup('Other:')
    .addOption(new Option('--backend <name>', 'how to learn of changes').choices(['auto', 'inotify', 'notify', 'poll']))
    .option('--poll <ms>', 'poll at this interval; with --backend auto, only where polling is needed', millis(1))
    .option('--list-backends', 'print the backends and the events that each can see')
    .option('--verbose', 'say on stderr when watching has begun, and why a path is ignored')
    .option('-v, --version', 'print the version')
    .option('-h, --help', 'print this help')
}
