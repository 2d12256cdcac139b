import { LOG_VARIABLES, MANUAL, type CommandTable } from '../../../cli-kit/flag-table.js'
import { nonEmpty, wholeNumber } from '../../../cli-kit/value-parsers.js'
import { COMMON_FLAGS } from '../program.js'
import type { FlagValues } from '../../../cli-kit/flag-values.js'

export const TABLE = {
  name: 'wolfd',
  summary: 'Run commands when files change, as listed in incron tables.',
  operands: { syntax: '[file...]', help: 'Run these tables with your own rights.', completion: 'file' },
  groups: [
    {
      title: 'Options',
      flags: [
        {
          syntax: '-j, --max-jobs <count>',
          help: "Run at most this many of one user's jobs at a time.",
          parse: wholeNumber(1, 9999),
          default: 32,
        },
        {
          syntax: '--state <dir>',
          help: 'Keep state in this directory, and run the jobs for what happened while wolfd was off.',
          parse: nonEmpty,
          completion: 'directory',
        },
        { syntax: '--status', help: 'List the rules of the running wolfd, and its queued, running and failed jobs.' },
        { syntax: '--json', help: 'Print the output of --status as JSON.' },
        { syntax: '--retry', help: 'Make the running wolfd run its failed jobs again.' },
        { syntax: '-k, --kill', help: 'Stop the running wolfd.' },
        {
          syntax: '-n, --foreground',
          help: "Accept incrond's flag, with no effect. wolfd always stays in the foreground.",
        },
        ...COMMON_FLAGS,
      ],
    },
  ],
  notes: `A table has one rule on each line: a path, the events, and a command. Each run
of a command is a job, and is logged to standard error. wolftab edits and
checks tables, and wolfd reloads them when they change.

If you give no file, root's wolfd runs the tables in /etc/incron.d and
/var/spool/incron. For other users, it runs ~/.config/wolf/incrontab.

${MANUAL}`,
  examples: [
    ['wolfd inbox.tab', 'Run one table.'],
    ['wolfd --state /var/lib/wolfd', "Run incron's tables as root, and miss nothing across a restart."],
  ],
  manual: [
    {
      title: 'Signals',
      body: [
        ['SIGHUP', 'Reload the tables.'],
        ['SIGTERM, SIGINT', 'Stop once the running and queued jobs have finished. A second signal ends the jobs too.'],
      ],
    },
    {
      title: 'Exit status',
      body: [
        'The status is 0 after a stop. It is 1 if wolfd cannot start, or if -k, --status or --retry finds no running wolfd.',
      ],
    },
    {
      title: 'Environment',
      body: [
        [
          'WOLF_DIR, WOLF_NAME, WOLF_FLAGS, WOLF_MASK',
          'These are set for each job. They hold the values of $@, $#, $% and $&.',
        ],
        LOG_VARIABLES,
      ],
    },
    {
      title: 'Files',
      body: [
        ['/etc/incron.d/*', 'The system tables.'],
        ['/var/spool/incron/USER', 'The user tables.'],
        ['/etc/incron.allow, /etc/incron.deny', 'The users who may, or may not, have a user table.'],
        ['/etc/incron.conf', 'The configuration.'],
        ['~/.config/wolf/incrontab', "The table of an ordinary user's own wolfd."],
      ],
    },
  ],
} as const satisfies CommandTable

/** The values of a command line's flags. */
export type Flags = FlagValues<typeof TABLE>
