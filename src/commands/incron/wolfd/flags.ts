import type { CommandTable } from '../../../cli-kit/flag-table.js'
import { nonEmpty, wholeNumber } from '../../../cli-kit/value-parsers.js'
import { COMMON_FLAGS } from '../program.js'
import type { FlagValues } from '../../../cli-kit/flag-values.js'

export const TABLE = {
  name: 'wolfd',
  summary: 'Run incron tables in the foreground, and log each job to stderr.',
  operands: { syntax: '[file...]', help: 'tables to run with your own rights', completion: 'file' },
  groups: [
    {
      title: 'Options',
      flags: [
        {
          syntax: '-j, --max-jobs <count>',
          help: "how many of one user's jobs run at a time",
          parse: wholeNumber(1, 9999),
          default: 32,
        },
        {
          syntax: '--state <dir>',
          help: 'keep state here, and run the jobs for what happened while wolfd was down',
          parse: nonEmpty,
          completion: 'directory',
        },
        { syntax: '--status', help: "list the running wolfd's rules, and its queued, running and failed jobs" },
        { syntax: '--json', help: 'print the status as JSON' },
        { syntax: '--retry', help: 'have the running wolfd run its failed jobs again' },
        { syntax: '-k, --kill', help: 'stop the running wolfd' },
        { syntax: '-n, --foreground', help: 'accepted for incrond; wolfd is always in the foreground' },
        ...COMMON_FLAGS,
      ],
    },
  ],
  notes: `With no file, root's wolfd runs /etc/incron.d and /var/spool/incron, and another user's
runs ~/.config/wolf/incrontab. Tables reload when they change. 'wolftab' edits them.`,
  examples: [
    ['wolfd inbox.tab', 'run one table'],
    ['wolfd --state /var/lib/wolfd', "as root: run incron's tables, and miss nothing between runs"],
  ],
  manual: [
    {
      title: 'Signals',
      body: [
        ['SIGHUP', 'reload the tables'],
        ['SIGTERM, SIGINT', 'stop once the running and waiting jobs have finished; a second one ends them'],
      ],
    },
    {
      title: 'Exit status',
      body: ['0 after a stop, and 1 if wolfd cannot start or if -k, --status or --retry finds none running.'],
    },
    {
      title: 'Environment',
      body: [
        ['WOLF_DIR, WOLF_NAME, WOLF_FLAGS, WOLF_MASK', 'set for each job: the values of $@, $#, $% and $&'],
        [
          'WOLF_LOG, WOLF_LOG_FILE',
          'with WOLF_LOG=debug, log what Wolf receives and decides, to stderr or to that file',
        ],
      ],
    },
    {
      title: 'Files',
      body: [
        ['/etc/incron.d/*', 'the system tables'],
        ['/var/spool/incron/USER', 'the user tables'],
        ['/etc/incron.allow, /etc/incron.deny', 'who may have a user table'],
        ['/etc/incron.conf', 'the configuration'],
        ['~/.config/wolf/incrontab', "the table of an ordinary user's own wolfd"],
      ],
    },
  ],
} as const satisfies CommandTable

/** The values of a command line's flags. */
export type Flags = FlagValues<typeof TABLE>
