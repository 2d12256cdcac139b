// The flags of watchexec 2, with its meanings, and a few of Wolf's own.
import type { CommandTable, Flag } from '../../cli-kit/flag-table.js'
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
    help: 'this file or tree, or what matches this glob, in place of the current directory',
    parse: repeated,
    completion: 'file',
  },
  {
    syntax: '-W, --watch-non-recursive <path>',
    help: 'this directory, without its subdirectories',
    parse: repeated,
    completion: 'directory',
  },
  {
    syntax: '-F, --watch-file <file>',
    help: 'each line of this file, as for -w; - is stdin',
    parse: nonEmpty,
    completion: 'file',
  },
  { syntax: '--no-follow-symlinks', option: 'followSymlinks', help: 'not what is behind links inside the tree' },
  { ...SHARED.poll, syntax: '--poll [interval]', help: 'poll at this interval (30s); a bare number is milliseconds' },
  { ...SHARED.state, help: 'also run for what changed since the last time with this file' },
] as const satisfies Flag[]

const FILTERS = [
  { syntax: '-e, --exts <list>', help: 'only these extensions, e.g. ts,tsx', parse: extensions },
  { syntax: '-f, --filter <glob>', help: "only what matches, e.g. 'src/**/*.ts'", parse: repeated },
  {
    syntax: '--filter-file <file>',
    help: 'only what the globs in this file match',
    parse: repeated,
    completion: 'file',
  },
  { syntax: '-i, --ignore <glob>', help: "not what matches, e.g. dist or '*.log'", parse: repeated },
  {
    syntax: '--ignore-file <file>',
    help: 'not what the globs in this file match',
    parse: repeated,
    completion: 'file',
  },
  {
    syntax: '--project-origin <dir>',
    help: 'where a glob with a slash starts',
    parse: nonEmpty,
    completion: 'directory',
  },
  { syntax: '--no-vcs-ignore', help: 'also what git ignores' },
  { syntax: '--no-project-ignore', help: "also what the project's .gitignore and .ignore files name" },
  { syntax: '--no-global-ignore', help: "also what the user's global ignore files name" },
  { syntax: '--no-discover-ignore', help: 'all three of the above' },
  { syntax: '--no-default-ignore', help: "also node_modules, and editors' and version control's own files" },
  { syntax: '--ignore-nothing', help: 'all five of the above' },
] as const satisfies Flag[]

const CHANGES = [
  {
    syntax: '--fs-events <list>',
    help: `only these of ${FS_EVENTS.join(', ')} (all but access)`,
    parse: fsEventList,
    completion: FS_EVENTS,
    isList: true,
  },
  { syntax: '--no-meta', help: 'not changes of mode, owner or times' },
  { ...SHARED.events, help: "only these of wolf's events, such as complete" },
  { ...SHARED.settle, help: 'how long a file must stay whole to be complete; a bare number is milliseconds' },
  { ...SHARED.ifChanged, help: 'not writes that leave the content as it was' },
] as const satisfies Flag[]

const TIMING = [
  {
    ...SHARED.debounce,
    syntax: '-d, --debounce <time>',
    help: 'wait until all is quiet for this long (50ms); a bare number is milliseconds',
  },
  { syntax: '-p, --postpone', help: 'do not run until the first change' },
  { syntax: '--delay-run <time>', help: 'wait this much longer before each run', parse: duration('s') },
  {
    syntax: '-o, --on-busy-update <mode>',
    help: 'what a change does during a run; queue by default',
    choices: ON_BUSY,
  },
  { syntax: '-r, --restart', help: 'a change restarts the command' },
  { ...SHARED.signal, syntax: '-s, --signal <name>', help: 'a change sends the command this signal' },
  { ...SHARED.signal, syntax: '--stop-signal <name>', help: 'the signal that stops the command (SIGTERM)' },
  { ...SHARED.stopTimeout, help: 'how long it may take to stop before it is killed (10s)' },
  { syntax: '--timeout <time>', help: 'stop a run that takes longer than this', parse: duration('s') },
] as const satisfies Flag[]

const COMMAND = [
  { syntax: '--shell <shell>', help: "the shell, with any options ($SHELL), or 'none'", completion: 'command' },
  { syntax: '-n', help: 'no shell: the words are the program and its arguments' },
  { syntax: '-E, --env <key=value>', help: 'set a variable for the command', parse: variable },
  {
    syntax: '--workdir <dir>',
    help: 'run the command, and look for the paths, there',
    parse: nonEmpty,
    completion: 'directory',
  },
  {
    syntax: '--emit-events-to <mode>',
    help: "tell the command of the changes in watchexec's way",
    choices: EMIT_MODES,
  },
] as const satisfies Flag[]

const OUTPUT = [
  { syntax: '-c, --clear [mode]', help: 'clear the screen before each run', choices: ['clear', 'reset'] },
  { syntax: '-q, --quiet', help: 'no status lines' },
  { syntax: '--bell', help: "ring the terminal's bell after each run" },
  { syntax: '--color <when>', help: 'whether status lines have colour', choices: ['auto', 'always', 'never'] },
  { syntax: '--timings', help: 'accepted: status lines always have the time' },
  { syntax: '-v, --verbose', help: 'say when watching has begun, and why a path is ignored' },
] as const satisfies Flag[]

const OTHER = [
  { syntax: '-I, --interactive', help: 'keep the keys during a run too, when s stops it; the command gets no input' },
  { syntax: '--stdin-quit', help: 'exit when standard input is closed' },
  { syntax: '--exit-on-error', help: 'exit when a run fails, with its status' },
  { syntax: '-1, --once', help: 'exit after one run, with its status', isHidden: true },
  { syntax: '-V, --version', help: 'print the version' },
  { syntax: '-h, --help', help: 'print this help' },
] as const satisfies Flag[]

export const TABLE = {
  name: 'wolfrun',
  summary: 'Run a command now, and again whenever files change.',
  operands: {
    syntax: '[command...]',
    help: 'the command; a shell gets its words joined by spaces',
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
  notes: `The flags are watchexec's, but a change during a run is queued, not dropped.
While no command has the terminal, Enter or r runs the command, p pauses and q quits.
A time takes units, as in 500ms, 2s or 1m; a bare number is seconds unless the flag says otherwise.`,
  examples: [
    ['wolfrun npm test', 'run the tests now and after each change'],
    ['wolfrun -r -e ts -- node server.js', 'restart a server when a .ts file changes'],
    ["wolfrun -c -w 'src/**/*.c' make", 'clear the screen and build'],
    ['git ls-files | wolfrun -F - make', 'watch a list of files'],
  ],
  manual: [
    {
      title: 'Environment',
      body: [
        ['WOLF_PATH', 'set for the command: the last changed path that still exists, as it can open it'],
        ['WOLF_EVENTS_FILE', 'set for the command: a file with every change, one JSON object a line'],
        ['SHELL', 'the shell, unless --shell or -n is given'],
        ['WATCHEXEC_IGNORE_FILES, WATCHEXEC_FILTER_FILES', 'lists of files for --ignore-file and --filter-file'],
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
        'After Ctrl-C, SIGTERM, q or --stdin-quit: the status of the last run that ended by itself, or 0 if a signal ended that. With --exit-on-error: the status of the run that failed, 128 more than the number of the signal that killed it, 124 if it timed out, or 127 if it could not be started.',
        ['1', 'a path cannot be watched, or a file or the shell cannot be found'],
        ['2', 'the command line is wrong'],
      ],
    },
  ],
} as const satisfies CommandTable

/** The values of a command line's flags. */
export type Flags = FlagValues<typeof TABLE>
