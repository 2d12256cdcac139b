import { LOG_VARIABLES, MANUAL, type CommandTable, type Flag } from '../../cli-kit/flag-table.js'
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
  { syntax: '-c, --create', help: 'Report what is created or moved in.' },
  { syntax: '-d, --delete', help: 'Report what is deleted.' },
  { syntax: '-m, --move', help: 'Report what is renamed or moved out.' },
  { syntax: '-r, --read', help: 'Report what is read.' },
  { syntax: '-w, --write', help: 'Report files that are written.' },
  { syntax: '-p, --permission', help: 'Report changes of mode, owner or times.' },
  { syntax: '-f, --full', help: 'Report all six of the above.' },
  {
    ...SHARED.events,
    help: 'Choose events by name: create, delete, move, read, write, permission, open, close-write, close-read, or complete for a fully written file. The name all means every event but complete.',
  },
  { ...SHARED.settle, help: 'Count a file as complete after this long without a change (default: 100ms).' },
] as const satisfies Flag[]

const PATHS = [
  { syntax: '-R, --recursive', option: 'recursive', help: 'Watch all subdirectories too.' },
  {
    syntax: '--depth <levels>',
    option: 'depth',
    help: 'Watch this many levels of subdirectories.',
    parse: wholeNumber(0, 1_000_000),
  },
  { syntax: '-L, --follow-symlinks', option: 'followSymlinks', help: 'Follow symbolic links inside the tree.' },
  { syntax: '--allow-missing', option: 'allowMissing', help: 'Wait for a path that does not exist yet.' },
  { syntax: '--initial', option: 'initial', help: 'Report what exists at the start as created.' },
  {
    ...SHARED.state,
    help: 'Remember the tree in this file, and report at the next start what changed while wolf was off.',
  },
] as const satisfies Flag[]

const FILTERS = [
  {
    syntax: '-i, --include <glob>',
    help: "Report only paths that match, such as 'src/**/*.ts'.",
    parse: repeated,
    completion: 'file',
  },
  {
    syntax: '-x, --ignore <glob>',
    help: "Ignore paths that match, such as node_modules or '*.tmp'.",
    parse: repeated,
    completion: 'file',
  },
  {
    syntax: '--include-regex <regex>',
    help: 'Report only paths that match this JavaScript regular expression.',
    parse: repeated,
  },
  {
    syntax: '--ignore-regex <regex>',
    help: 'Ignore paths that match this JavaScript regular expression.',
    parse: repeated,
  },
  { syntax: '--ignore-case', option: 'ignoreCase', help: 'Match patterns regardless of case.' },
  { syntax: '--ext <list>', help: 'Report only these extensions, such as ts,tsx.', parse: extensions },
  {
    syntax: '--ignore-file <file>',
    help: 'Ignore what the globs in this file match.',
    parse: repeated,
    completion: 'file',
  },
  { syntax: '--gitignore', option: 'gitignore', help: 'Ignore what git ignores, and .git.' },
  {
    syntax: '--kind <kind>',
    option: 'kind',
    help: 'Report only files, or only directories.',
    choices: ['file', 'dir'],
  },
] as const satisfies Flag[]

const SAVES = [
  { ...SHARED.debounce, help: 'Wait until a path has been quiet for this long, and then report its net change.' },
  { ...SHARED.ifChanged, help: 'Ignore writes that leave the content as it was.' },
] as const satisfies Flag[]

const OUTPUT = [
  { syntax: '--no-timestamp', help: 'Leave the time out of each line.' },
  { syntax: '--json', help: 'Print each event as one line of JSON.' },
  { syntax: '--stats', option: 'stats', help: 'Add size and mtime to the output of --json.' },
  { syntax: '--who', option: 'who', help: 'Name the process behind each event. This needs root on Linux.' },
  { syntax: '-0, --print0', help: 'Print only paths, each ended by NUL, for xargs -0.' },
  {
    syntax: '--format <format>',
    help: 'Print each event in this format: %p path, %o old path, %e event, %k kind, %t time, %n newline, %0 NUL. With --who: %C command, %P pid, %U uid.',
    parse: percentFormat('poefktn0%CPU'),
  },
  {
    syntax: '--time-format <format>',
    help: "Format times as strftime does, such as '%T.%L'.",
    parse: percentFormat(TIME_LETTERS),
  },
  { syntax: '--utc', help: 'Print times in UTC.' },
  {
    syntax: '-o, --one-per-batch',
    help: 'Print only the number of events in each batch. A batch is the events that arrive together.',
  },
  { syntax: '--batch-marker', help: 'Print NoOp after each batch, or TEXT with --batch-marker=TEXT.' },
  {
    syntax: '--batch-marker-text <text>',
    help: 'Print this after each batch, as --batch-marker=TEXT does.',
    isHidden: true,
  },
  {
    syntax: '--idle <time>',
    help: 'Print a heartbeat line each time that nothing has happened for this long.',
    parse: duration('s', 1),
  },
] as const satisfies Flag[]

const RUNNING = [
  {
    syntax: '-e, --exec <command>',
    help: 'Run this command after each line, with no shell, and wait for it. $WOLF_PATH has the path.',
    completion: 'command',
  },
  {
    syntax: '--run <command>',
    help: 'Run this command now and after each change. It implies -R --gitignore --debounce 50.',
    parse: repeated,
    completion: 'command',
  },
  { syntax: '--restart', help: 'Restart the command on a change.' },
  {
    syntax: '--on-busy <action>',
    help: 'Choose what a change does during a run. The default is to queue one more run.',
    choices: ON_BUSY,
  },
  {
    ...SHARED.signal,
    help: 'Stop the command with this signal (default: SIGTERM). With --on-busy signal, send it on a change (default: SIGHUP).',
  },
  { ...SHARED.stopTimeout, help: 'Kill the command if it has not stopped after this long (default: 10s).' },
  {
    syntax: '--shell <name>',
    help: 'Use this shell for --run, or none (default: sh, or cmd on Windows).',
    parse: nonEmpty,
    completion: 'command',
  },
  { syntax: '--postpone', help: 'Wait for a change before the first run.' },
  { syntax: '--clear', help: 'Clear the screen before each run.' },
  { syntax: '--quiet', help: 'Print no status lines.' },
  { syntax: '--no-gitignore', option: 'gitignore', help: 'Watch files that git ignores too, with --run.' },
  { syntax: '--no-default-ignore', help: 'Watch the files of editors and version control too, with --run.' },
] as const satisfies Flag[]

const ENDING = [
  { syntax: '--once', option: ONCE, help: 'Report what changed since the last run with the same --state, and exit.' },
  { syntax: '-1, --one-event', help: 'Exit after the first batch of events.' },
  {
    syntax: '--timeout <time>',
    help: 'Exit after this long without an event. The status is 2 if there never was one.',
    parse: duration('s', 1),
  },
  { syntax: '--stdin-quit', help: 'Exit when standard input is closed.' },
] as const satisfies Flag[]

const OTHER = [
  { syntax: '--backend <name>', option: 'backend', help: 'Choose how to learn of changes.', choices: BACKEND_CHOICES },
  {
    ...SHARED.poll,
    help: 'Poll everything at this interval. With --who, or --backend auto or fanotify, poll only where that is needed.',
  },
  { syntax: '--list-backends', help: 'Print the backends that need no privilege, and the events that each can see.' },
  { syntax: '--verbose', help: 'Say when watching has begun, and why a path is ignored.' },
  { syntax: '-v, --version', help: 'Print the version.' },
  { syntax: '-h, --help', help: 'Print this help.' },
] as const satisfies Flag[]

export const TABLE = {
  name: 'wolf',
  summary: 'Print changes to files and directories, and never lose one.',
  operands: { syntax: '[path...]', help: 'Watch these files and directories.', completion: 'file' },
  groups: [
    { title: 'Events', flags: EVENTS },
    { title: 'Where to watch', flags: PATHS },
    {
      title: 'Filters',
      remark: 'patterns match the path below the watched directory',
      flags: FILTERS,
    },
    { title: 'One event per save', flags: SAVES },
    { title: 'Output', flags: OUTPUT },
    { title: 'Running a command', remark: 'wolfrun does more of this', flags: RUNNING },
    { title: 'When to exit', flags: ENDING },
    { title: 'Other', flags: OTHER },
  ],
  notes: `Use wolf to print changes or to pipe them into a script. To rerun tests or to
restart a server when files change, use wolfrun instead.

The same short letters mean different things in wolf and wolfrun. Above all, -i
includes here and ignores there. To ignore something here, use -x.

The classic flags are those of the original C program: -c -d -m -r -w -p -f -e
and --no-timestamp. With no flags, or only those, give an event flag and a path.
Otherwise the path defaults to . and the events to create, delete, move, write
and permission.

A time takes units, as in 500ms, 2s or 1m. A bare number is milliseconds for
--debounce, --settle and --poll, and seconds for the other flags.

${MANUAL}`,
  examples: [
    ['wolf -f .', 'Print every event in this directory, without its subdirectories.'],
    ['wolf -R --gitignore --json', 'Print each change in the tree as JSON.'],
    ['wolf -R0 --events complete --ext c,h src | xargs -0 -r -n1 wc -l', 'Run a command for each file that is saved.'],
    ['wolf -R1 --debounce 100ms --timeout 1m', 'Wait up to a minute for one change.'],
    ['wolf -R --who /etc', 'Find out which process changes a file, as root.'],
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
        [
          'WOLF_EVENT, WOLF_PATH',
          'These are set for the command of --exec. They hold the letter and the path of its line.',
        ],
        LOG_VARIABLES,
        ['NO_COLOR', 'If this is set, the output has no colour.'],
      ],
    },
    {
      title: 'Exit status',
      body: [
        ['0', 'It was ended by Ctrl-C, --once, --one-event or --stdin-quit, or its output was closed.'],
        ['1', 'The command line is wrong, or a path cannot be watched.'],
        ['2', 'The time of --timeout has passed, and there never was an event.'],
        'On SIGTERM or SIGHUP, wolf saves its state file and then ends by that signal.',
      ],
    },
  ],
} as const satisfies CommandTable

/** The values of a command line's flags. */
export type Flags = FlagValues<typeof TABLE>
