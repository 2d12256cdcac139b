import { MANUAL, type CommandTable } from '../../../cli-kit/flag-table.js'
import { COMMON_FLAGS } from '../program.js'
import type { FlagValues } from '../../../cli-kit/flag-values.js'

export const ACTIONS = ['list', 'edit', 'remove', 'types', 'reload', 'check'] as const

export const TABLE = {
  name: 'wolftab',
  summary: 'List, edit, import and check the table that wolfd runs for a user.',
  operands: {
    syntax: '[file...]',
    help: 'Import this table in place of the current one, or check these with --check. Give - to read standard input.',
    completion: 'file',
  },
  groups: [
    {
      title: 'What to do',
      flags: [
        { syntax: '-l, --list', help: 'Print the table.' },
        { syntax: '-e, --edit', help: 'Edit the table.' },
        { syntax: '-r, --remove', help: 'Remove the table.' },
        { syntax: '-d, --reload', help: 'Make wolfd reload the table, so that IN_ONESHOT rules can fire again.' },
        { syntax: '-t, --types', help: 'Print the names of the events.' },
        {
          syntax: '--check',
          help: 'Check that wolfd would accept the given files, or else the table. Nothing is changed.',
        },
      ],
    },
    {
      title: 'Options',
      flags: [
        { syntax: '-u, --user <name>', help: "Work on this user's table. This needs root.", completion: 'user' },
        ...COMMON_FLAGS,
      ],
    },
  ],
  notes: `A rule is a path, a list of events, and a command. In the command, $@ is the
directory and $# is the file's name:
  /srv/upload IN_CLOSE_WRITE,IN_MOVED_TO /usr/local/bin/scan $@/$#

${MANUAL}`,
  examples: [
    ['wolftab -e', 'Edit your table.'],
    ['wolftab --check /etc/incron.d /var/spool/incron', "Check all of incron's tables, as root."],
  ],
  manual: [
    {
      title: 'Exit status',
      body: ['The status is 0 on success, and 1 if a table has an error or cannot be read or saved.'],
    },
    { title: 'Environment', body: [['EDITOR, VISUAL', 'The first of these that is set names the editor for -e.']] },
    {
      title: 'Files',
      body: [
        ['~/.config/wolf/incrontab', "An ordinary user's table."],
        ['/var/spool/incron/USER', 'The tables that root works on.'],
        ['/etc/incron.conf', 'The configuration.'],
      ],
    },
  ],
} as const satisfies CommandTable

/** The values of a command line's flags. */
export type Flags = FlagValues<typeof TABLE>
