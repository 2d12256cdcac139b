import type { CommandTable } from '../../../cli-kit/flag-table.js'
import { COMMON_FLAGS } from '../program.js'
import type { FlagValues } from '../../../cli-kit/flag-values.js'

export const ACTIONS = ['list', 'edit', 'remove', 'types', 'reload', 'check'] as const

export const TABLE = {
  name: 'wolftab',
  summary: 'List, edit, import and check the table that wolfd runs for a user.',
  operands: {
    syntax: '[file...]',
    help: 'a table to import in place of the current one, or tables to check; - is stdin',
    completion: 'file',
  },
  groups: [
    {
      title: 'What to do',
      flags: [
        { syntax: '-l, --list', help: 'print the table' },
        { syntax: '-e, --edit', help: 'edit the table' },
        { syntax: '-r, --remove', help: 'remove the table' },
        { syntax: '-d, --reload', help: 'make wolfd reload the table, which rearms IN_ONESHOT' },
        { syntax: '-t, --types', help: 'print the mask words' },
        { syntax: '--check', help: 'tell whether wolfd would run the files, or else the table, and change nothing' },
      ],
    },
    {
      title: 'Options',
      flags: [
        { syntax: '-u, --user <name>', help: "as root: work on this user's table", completion: 'user' },
        ...COMMON_FLAGS,
      ],
    },
  ],
  notes: `A rule is <path> <mask> <command>, where $@ is the directory and $# the file's name:
  /srv/upload IN_CLOSE_WRITE,IN_MOVED_TO /usr/local/bin/scan $@/$#`,
  examples: [
    ['wolftab -e', 'edit your table'],
    ['wolftab --check /etc/incron.d /var/spool/incron', "as root: check all of incron's tables"],
  ],
  manual: [
    { title: 'Exit status', body: ['0 on success, and 1 if a table has an error or cannot be read or saved.'] },
    { title: 'Environment', body: [['EDITOR, VISUAL', 'the editor for -e, in this order']] },
    {
      title: 'Files',
      body: [
        ['~/.config/wolf/incrontab', "an ordinary user's table"],
        ['/var/spool/incron/USER', 'the tables that root works on'],
        ['/etc/incron.conf', 'the configuration'],
      ],
    },
  ],
} as const satisfies CommandTable

/** The values of a command line's flags. */
export type Flags = FlagValues<typeof TABLE>
