// The flags of watchexec 2, with its meanings, and a few of Wolf's own.
import { LOG_VARIABLES, MANUAL, type CommandTable, type Flag } from '../../cli-kit/flag-table.js'
import { commaList, duration, extensions, nonEmpty, refuse, repeated } from '../../cli-kit/value-parsers.js'
import { EMIT_MODES } from '../../runner/settings.js'
import { FS_EVENTS, type FsEvent } from '../../runner/watchexec-events.js'
import type { FlagValues } from '../../cli-kit/flag-values.js'
import { SHARED } from '../../cli-kit/shared-flags.js'

const ON_BUSY = ['queue', 'do-nothing', 'restart', 'signal'] as const

function fsEventList(text: string, earlier: FsEvent[] = []): FsEvent[] {
  const known = (name: string): FsEvent =>
    FS_EVENTS.find((it) => it === name) ?? refuse(`Choose from ${FS_EVENTS.join(', ')}.`)
  return [...earlier, ...commaList(text).map(known)]
}

function variable(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(text) ?? []
  return name === undefined ? refuse('Write it as KEY=VALUE.') : { ...earlier, [name]: value }
}

const PATHS = [
  {
    syntax: '-w, --watch <path>',
    help: 'Watch this file, directory or quoted glob instead of the current directory.',
    parse: repeated,
    completion: 'file',
  },
  {
    syntax: '-W, --watch-non-recursive <path>',
    help: 'Watch this directory without its subdirectories.',
    parse: repeated,
    completion: 'directory',
  },
  {
    syntax: '-F, --watch-file <file>',
    help: 'Watch each path that this file lists. Give - to read standard input.',
    parse: nonEmpty,
    completion: 'file',
  },
  { syntax: '--no-follow-symlinks', option: 'followSymlinks', help: 'Do not follow symbolic links inside the tree.' },
  { ...SHARED.poll, syntax: '--poll [interval]', help: 'Poll everything at this interval (default: 30s).' },
  { ...SHARED.state, help: 'Remember the tree in this file. With -p, run at the start only if it has changed.' },
] as const satisfies Flag[]

const FILTERS = [
  { syntax: '-e, --exts <list>', help: 'Watch only these extensions, such as ts,tsx.', parse: extensions },
  { syntax: '-f, --filter <glob>', help: "Watch only paths that match, such as 'src/**/*.ts'.", parse: repeated },
  {
    syntax: '--filter-file <file>',
    help: 'Watch only what the globs in this file match.',
    parse: repeated,
    completion: 'file',
  },
  { syntax: '-i, --ignore <glob>', help: "Ignore paths that match, such as dist or '*.log'.", parse: repeated },
  {
    syntax: '--ignore-file <file>',
    help: 'Ignore what the globs in this file match.',
    parse: repeated,
    completion: 'file',
  },
  {
    syntax: '--project-origin <dir>',
    help: 'Treat globs that contain / as relative to this directory.',
    parse: nonEmpty,
    completion: 'directory',
  },
  { syntax: '--no-vcs-ignore', help: 'Watch files that git ignores too.' },
  { syntax: '--no-project-ignore', help: "Disregard the project's .gitignore and .ignore files." },
  { syntax: '--no-global-ignore', help: 'Disregard your global ignore files for git and watchexec.' },
  { syntax: '--no-discover-ignore', help: 'Disregard all of those ignore files.' },
  {
    syntax: '--no-default-ignore',
    help: 'Watch node_modules and the files of editors and version control too, unless git ignores them.',
  },
  { syntax: '--ignore-nothing', help: 'Watch everything that is ignored by default.' },
] as const satisfies Flag[]

const CHANGES = [
  {
    syntax: '--fs-events <list>',
    help: `React only to these of ${FS_EVENTS.join(', ')} (default: all but access).`,
    parse: fsEventList,
    completion: FS_EVENTS,
    isList: true,
  },
  { syntax: '--no-meta', help: 'Ignore changes of mode, owner or times.' },
  { ...SHARED.events, help: "React only to these of wolf's events, such as complete for a fully written file." },
  { ...SHARED.settle, help: 'Count a file as complete after this long without a change (default: 100ms).' },
  { ...SHARED.ifChanged, help: 'Ignore writes that leave the content as it was.' },
] as const satisfies Flag[]

const TIMING = [
  {
    ...SHARED.debounce,
    syntax: '-d, --debounce <time>',
    help: 'Run once nothing has changed for this long (default: 50ms).',
  },
  { syntax: '-p, --postpone', help: 'Wait for a change before the first run.' },
  { syntax: '--delay-run <time>', help: 'Wait this much longer before each run.', parse: duration('s') },
  {
    syntax: '-o, --on-busy-update <mode>',
    help: 'Choose what a change does during a run. The default is to queue one more run.',
    choices: ON_BUSY,
  },
  { syntax: '-r, --restart', help: 'Restart the command on a change.' },
  { ...SHARED.signal, syntax: '-s, --signal <name>', help: 'Send the command this signal on a change.' },
  { ...SHARED.signal, syntax: '--stop-signal <name>', help: 'Stop the command with this signal (default: SIGTERM).' },
  { ...SHARED.stopTimeout, help: 'Kill the command if it has not stopped after this long (default: 10s).' },
  { syntax: '--timeout <time>', help: 'Stop a run that takes longer than this.', parse: duration('s') },
] as const satisfies Flag[]

const COMMAND = [
  {
    syntax: '--shell <shell>',
    help: 'Use this shell, with any options, or none (default: $SHELL).',
    completion: 'command',
  },
  { syntax: '-n', help: 'Use no shell, so that each argument arrives as you quoted it.' },
  { syntax: '-E, --env <key=value>', help: 'Set a variable for the command.', parse: variable },
  {
    syntax: '--workdir <dir>',
    help: 'Run the command in this directory, and look for the watched paths there.',
    parse: nonEmpty,
    completion: 'directory',
  },
  {
    syntax: '--emit-events-to <mode>',
    help: 'Pass the changes to the command as watchexec does.',
    choices: EMIT_MODES,
  },
] as const satisfies Flag[]

const OUTPUT = [
  { syntax: '-c, --clear [mode]', help: 'Clear the screen before each run.', choices: ['clear', 'reset'] },
  { syntax: '-q, --quiet', help: 'Print no status lines.' },
  { syntax: '--bell', help: "Ring the terminal's bell after each run." },
  { syntax: '--color <when>', help: 'Choose when status lines have colour.', choices: ['auto', 'always', 'never'] },
  {
    syntax: '--timings',
    help: "Accept watchexec's flag, with no effect. Status lines always show how long a run took.",
  },
  { syntax: '-v, --verbose', help: 'Say when watching has begun, and why a path is ignored.' },
] as const satisfies Flag[]

const OTHER = [
  { syntax: '-I, --interactive', help: 'Take keys during a run too. The command then gets no input.' },
  { syntax: '--stdin-quit', help: 'Exit when standard input is closed.' },
  { syntax: '--exit-on-error', help: 'Exit when a run fails, with its status.' },
  { syntax: '-1, --once', help: 'Exit after one run, with its status.', isHidden: true },
  { syntax: '-V, --version', help: 'Print the version.' },
  { syntax: '-h, --help', help: 'Print this help.' },
] as const satisfies Flag[]

export const TABLE = {
  name: 'wolfrun',
  summary: 'Run a command now, and again whenever files change.',
  operands: {
    syntax: '[command...]',
    help: 'Run this. Its words are joined by spaces and passed to a shell.',
    completion: 'command',
  },
  groups: [
    { title: 'What to watch', flags: PATHS },
    { title: 'Filters', remark: 'globs are written as in .gitignore, from the working directory', flags: FILTERS },
    { title: 'What counts as a change', flags: CHANGES },
    { title: 'When to run and stop', flags: TIMING },
    { title: 'The command', flags: COMMAND },
    { title: 'Output', flags: OUTPUT },
    { title: 'Other', flags: OTHER },
  ],
  notes: `By default, wolfrun watches the current directory and its subdirectories. It
ignores what git ignores, node_modules, and editors' temporary files.

The flags are those of watchexec. The same short letters mean different things
in wolf, which prints changes. Above all, -i ignores here and includes there.

Between runs, Enter runs the command again, p pauses and q quits.

The command gets the last changed file in $WOLF_PATH, and every change in the
file $WOLF_EVENTS_FILE. An argument @FILE stands for the flags in that file,
one on each line, with # for comments.

A time takes units, as in 500ms, 2s or 1m. A bare number is milliseconds for
--debounce, --settle and --poll, and seconds for the other flags.

${MANUAL}`,
  examples: [
    ['wolfrun npm test', 'Run the tests now and after each change.'],
    ['wolfrun -r -e js,json node server.js', 'Restart a server when a .js or .json file changes.'],
    ["wolfrun -c -w 'src/**/*.c' make", 'Clear the screen and build.'],
    ['git ls-files -z | wolfrun -F - make', 'Watch a list of files.'],
  ],
  manual: [
    {
      title: 'Environment',
      body: [
        'These variables are set for the command. One that has nothing to hold is unset, as in the first run.',
        ['WOLF_PATH', 'The last changed file that still exists. If several have changed, it names only one of them.'],
        ['WOLF_EVENTS_FILE', 'A file that has every change, as one line of JSON each.'],
        ['WOLF_COMMON_PATH', 'The directory that holds every changed path.'],
        [
          'WOLF_CREATED_PATH, WOLF_REMOVED_PATH, WOLF_WRITTEN_PATH',
          'The changed paths of each kind, one on each line, relative to WOLF_COMMON_PATH.',
        ],
        ['WOLF_RENAMED_PATH, WOLF_META_CHANGED_PATH', 'The same, for renames and for changes of mode, owner or times.'],
        ['WOLF_PATHS_TRUNCATED', 'This is 1 if a path did not fit those lists.'],
        'These variables are read by wolfrun.',
        ['SHELL', 'The shell that runs the command, unless --shell or -n is given.'],
        [
          'WATCHEXEC_IGNORE_FILES, WATCHEXEC_FILTER_FILES',
          'The defaults for --ignore-file and --filter-file, as lists like PATH.',
        ],
        LOG_VARIABLES,
        ['NO_COLOR', 'If this is set, status lines have no colour.'],
      ],
    },
    {
      title: 'Exit status',
      body: [
        'After Ctrl-C, SIGTERM, q or --stdin-quit, wolfrun exits with the status of the last run that ended by itself. If a signal ended that run, the status is 0.',
        'With --exit-on-error, it exits with the status of the run that failed. That is 128 + N if signal N killed the run, 124 if it timed out, and 127 if it could not be started.',
        ['1', 'A path cannot be watched, or a file or the shell cannot be found.'],
        ['2', 'The command line is wrong.'],
      ],
    },
  ],
} as const satisfies CommandTable

/** The values of a command line's flags. */
export type Flags = FlagValues<typeof TABLE>
