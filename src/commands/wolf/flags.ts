import type { CommandTable, Flag } from '../../cli-kit/flag-table.js'
import { TIME_LETTERS } from '../../cli-kit/strftime.js'
import { duration, extensions, nonEmpty, refuse, repeated, wholeNumber } from '../../cli-kit/value-parsers.js'
import { BACKEND_CHOICES, ONCE } from '../../api/options.js'
import { ON_BUSY } from '../../runner/settings.js'
import type { FlagValues } from '../../cli-kit/flag-values.js'
import { SHARED } from '../../cli-kit/shared-flags.js'

function percentFormat(letters: string): (text: string) => string {
  return (text) => {
    const unknown = text.match(/%.?/gs)?.find((field) => field.length === 1 || !letters.includes(field[1]!))
    return unknown ? refuse(`There is no ${unknown}; use ${letters.replace(/./g, ' %$&').trim()}.`) : text
  }
}

const EVENTS = [
  { syntax: '-c, --create', help: 'something is created or moved in' },
  { syntax: '-d, --delete', help: 'something is deleted' },
  { syntax: '-m, --move', help: 'something is renamed or moved out' },
  { syntax: '-r, --read', help: 'something is read' },
  { syntax: '-w, --write', help: 'a file is written' },
  { syntax: '-p, --permission', help: 'mode, owner or times change' },
  { syntax: '-f, --full', help: 'all six of the above' },
  {
    ...SHARED.events,
    help: 'by name: those six, open, close-write, close-read, or all of these; complete (a file is whole)',
  },
  { ...SHARED.settle, help: 'how long a file must stay as it is to be complete (100ms; a bare number is ms)' },
] as const satisfies Flag[]

const PATHS = [
  { syntax: '-R, --recursive', option: 'recursive', help: 'also in all subdirectories' },
  {
    syntax: '--depth <levels>',
    option: 'depth',
    help: 'also in this many levels of subdirectories',
    parse: wholeNumber(0, 1_000_000),
  },
  { syntax: '-L, --follow-symlinks', option: 'followSymlinks', help: 'also behind links inside the tree' },
  { syntax: '--allow-missing', option: 'allowMissing', help: 'wait for a path that does not exist yet' },
  { syntax: '--initial', option: 'initial', help: 'report what exists at the start as created' },
  { ...SHARED.state, help: 'report what changed since the last run with this file' },
] as const satisfies Flag[]

const FILTERS = [
  {
    syntax: '-i, --include <glob>',
    help: "only what matches, e.g. 'src/**/*.ts'",
    parse: repeated,
    completion: 'file',
  },
  {
    syntax: '-x, --ignore <glob>',
    help: "not what matches, e.g. node_modules or '*.tmp'",
    parse: repeated,
    completion: 'file',
  },
  { syntax: '--include-regex <regex>', help: 'only what matches this JavaScript expression', parse: repeated },
  { syntax: '--ignore-regex <regex>', help: 'not what matches this JavaScript expression', parse: repeated },
  { syntax: '--ignore-case', option: 'ignoreCase', help: 'match patterns regardless of case' },
  { syntax: '--ext <list>', help: 'only these extensions, e.g. ts,tsx', parse: extensions },
  {
    syntax: '--ignore-file <file>',
    help: 'not what the globs in this file match',
    parse: repeated,
    completion: 'file',
  },
  { syntax: '--gitignore', option: 'gitignore', help: 'not what git ignores, nor .git' },
  { syntax: '--kind <kind>', option: 'kind', help: 'only files or only directories', choices: ['file', 'dir'] },
] as const satisfies Flag[]

const SAVES = [
  { ...SHARED.debounce, help: "report a path's net change once it has been quiet this long (a bare number is ms)" },
  { ...SHARED.ifChanged, help: 'drop writes that leave the content as it was' },
] as const satisfies Flag[]

const OUTPUT = [
  { syntax: '--no-timestamp', help: 'leave the time out of each line' },
  { syntax: '--json', help: 'one JSON object a line' },
  { syntax: '--stats', option: 'stats', help: 'with --json: add size and mtime' },
  { syntax: '--who', option: 'who', help: 'Name the process behind each event (needs root)' },
  { syntax: '-0, --print0', help: 'bare paths, each ended by NUL, for xargs -0' },
  {
    syntax: '--format <format>',
    help: '%p path, %o old path, %e event, %k kind, %t time, %n newline, %0 NUL',
    parse: percentFormat('poefktn0%CPU'),
  },
  { syntax: '--time-format <format>', help: "as for strftime, e.g. '%T.%L'", parse: percentFormat(TIME_LETTERS) },
  { syntax: '--utc', help: 'times in UTC' },
  { syntax: '-o, --one-per-batch', help: 'print only how many events each batch has' },
  { syntax: '--batch-marker', help: 'print NoOp after each batch, or TEXT with --batch-marker=TEXT' },
  { syntax: '--batch-marker-text <text>', help: 'what --batch-marker=TEXT is read as', isHidden: true },
  {
    syntax: '--idle <time>',
    help: 'print a heartbeat each time nothing has happened for this long',
    parse: duration('s', 1),
  },
] as const satisfies Flag[]

const RUNNING = [
  {
    syntax: '-e, --exec <command>',
    help: 'run after each line, with no shell, and wait for it',
    completion: 'command',
  },
  {
    syntax: '--run <command>',
    help: 'run now and after each batch; implies -R --gitignore --debounce 50',
    parse: repeated,
    completion: 'command',
  },
  { syntax: '--restart', help: 'the same as --on-busy restart' },
  { syntax: '--on-busy <action>', help: 'what a change does during a run; queue by default', choices: ON_BUSY },
  { ...SHARED.signal, help: 'the signal that stops the command (SIGTERM), or for --on-busy signal (SIGHUP)' },
  { ...SHARED.stopTimeout, help: 'how long it may take to stop before it is killed (10s)' },
  {
    syntax: '--shell <name>',
    help: "the shell for --run (sh; cmd on Windows), or 'none'",
    parse: nonEmpty,
    completion: 'command',
  },
  { syntax: '--postpone', help: 'do not run until the first change' },
  { syntax: '--clear', help: 'clear the screen before each run' },
  { syntax: '--quiet', help: 'no status lines' },
  { syntax: '--no-gitignore', option: 'gitignore', help: 'with --run: also what git ignores' },
  { syntax: '--no-default-ignore', help: "with --run: also editors' and version control's own files" },
] as const satisfies Flag[]

const ENDING = [
  { syntax: '--once', option: ONCE, help: 'with --state: after what changed since the last run, watching nothing' },
  { syntax: '-1, --one-event', help: 'after the first batch' },
  {
    syntax: '--timeout <time>',
    help: 'after this long without an event; with status 2 if there never was one',
    parse: duration('s', 1),
  },
  { syntax: '--stdin-quit', help: 'when standard input is closed' },
] as const satisfies Flag[]

const OTHER = [
  { syntax: '--backend <name>', option: 'backend', help: 'how to learn of changes', choices: BACKEND_CHOICES },
  { ...SHARED.poll, help: 'poll at this interval (a bare number is ms); with --backend auto, only where needed' },
  { syntax: '--list-backends', help: 'print the backends and the events that each can see' },
  { syntax: '--verbose', help: 'say on stderr when watching has begun, and why a path is ignored' },
  { syntax: '-v, --version', help: 'print the version' },
  { syntax: '-h, --help', help: 'print this help' },
] as const satisfies Flag[]

export const TABLE = {
  name: 'wolf',
  summary: 'Watch files and directories, and never lose a change.',
  operands: { syntax: '[path...]', help: 'files and directories to watch', completion: 'file' },
  groups: [
    { title: 'Events', flags: EVENTS },
    { title: 'Where to watch', flags: PATHS },
    {
      title: 'Filters',
      remark: 'patterns match the path below the watched one; each flag can be repeated',
      flags: FILTERS,
    },
    { title: 'One event per save', flags: SAVES },
    { title: 'Output', flags: OUTPUT },
    { title: 'Running a command', flags: RUNNING },
    { title: 'When to exit', flags: ENDING },
    { title: 'Other', flags: OTHER },
  ],
  notes: `With Wolf's flags alone (-c -d -m -r -w -p -f -e --no-timestamp), an event flag and a path are required.
With any other option, the path defaults to . and the events to all but reads.
A time takes units, as in 500ms, 2s or 1m; a bare number is seconds unless the flag says otherwise.`,
  examples: [
    ['wolf -f .', 'print every event in this directory'],
    ['wolf -R --gitignore --json', 'one JSON object per change in the tree'],
    ['wolf -R0 --ext c,h src | xargs -0 -n1 echo', 'hand each changed path to a command'],
    ['wolf -R1 --debounce 100ms --timeout 1m', 'wait up to a minute for one change'],
    ["wolf --run 'npm test'", 'run the tests now and after each change'],
    ["wolf --restart --run 'node server.js'", 'restart a server after each change'],
  ],
  manual: [
    {
      title: 'Output',
      body: [
        'Events go to standard output, and warnings and errors to standard error. A line has the local time, a letter, the path and the kind:',
        "  [2026-07-29 20:24:52] W 'src/main.c' (file)",
        'The letters are C created, D deleted, M moved, R read, W written, P permission, O opened, X closed after writing, N closed after reading and F complete. Control characters in names are escaped, except in records that end in NUL.',
      ],
    },
    {
      title: 'Environment',
      body: [
        ['WOLF_EVENT, WOLF_PATH', 'set for the command of --exec: the letter and the path of its line'],
        [
          'WOLF_LOG, WOLF_LOG_FILE',
          'with WOLF_LOG=debug, log what Wolf receives and decides, to stderr or to that file',
        ],
        ['NO_COLOR', 'if set, a terminal gets no colour'],
      ],
    },
    {
      title: 'Exit status',
      body: [
        ['0', 'after Ctrl-C, --once, --one-event or --stdin-quit, or when nobody reads the output any more'],
        ['1', 'the command line is wrong, or a path cannot be watched'],
        ['2', '--timeout passed, and there never was an event'],
        'SIGTERM and SIGHUP end it by that signal, after it has saved the state.',
      ],
    },
  ],
} as const satisfies CommandTable

/** The values of a command line's flags. */
export type Flags = FlagValues<typeof TABLE>
