import fs from 'node:fs'
import path from 'node:path'
import { isTerminal, writeStdout } from '../../cli/stdio.js'
import { rawText } from '../../cli/text.js'
import { readConfig, type Config } from '../host/config.js'
import { ownName } from '../host/places.js'
import { isRoot } from '../host/system.js'
import { counted, printable } from '../log.js'
import { makeProgram } from '../program.js'
import { Refusal } from '../refusal.js'
import { MASK_WORDS } from '../syntax/mask.js'
import { LARGEST_FILE } from '../syntax/text.js'
import { check, labelOf, readInput, say } from './check.js'
import { edit } from './edit.js'
import { Store } from './store.js'

const ACTIONS = ['list', 'edit', 'remove', 'types', 'reload', 'check'] as const

type Action = (typeof ACTIONS)[number]
type Flags = Partial<Record<Action, true>> & { user?: string; config?: string }

const EPILOGUE = `
A rule is <path> <mask> <command>, where $@ is the directory and $# the file's name:
  /srv/upload IN_CLOSE_WRITE,IN_MOVED_TO /usr/local/bin/scan $@/$#`

export function main(args: readonly string[]): number {
  const program = makeProgram('wolftab')
    .description('List, edit, import and check the table that wolfd runs for a user.')
    .argument('[file...]', 'a table to import in place of the current one, or tables to check; - is stdin')
    .option('-l, --list', 'print the table')
    .option('-e, --edit', 'edit the table')
    .option('-r, --remove', 'remove the table')
    .option('-d, --reload', 'make wolfd reload the table, which rearms IN_ONESHOT')
    .option('-t, --types', 'print the mask words')
    .option('--check', 'check the files, or else the table, and change nothing')
    .option('-u, --user <name>', "as root: work on this user's table")
    .addHelpText('after', EPILOGUE)
    .parse(args, { from: 'user' })
  const [flags, files] = [program.opts<Flags>(), program.args]
  const [action, ...others] = ACTIONS.filter((name) => flags[name])
  if (others.length > 0 || (action !== 'check' && files.length !== (action ? 0 : 1))) {
    program.error('give one of -l, -e, -r, -d, -t and --check, or one file to import')
  }
  if (action === 'types') writeStdout(`${[...MASK_WORDS.keys()].join(',')}\n`)
  if (action === 'types') return 0
  if (action === 'check' && files.length > 0) return Math.max(...files.map((it) => report(readInput(it), labelOf(it))))
  const config = readConfig(flags.config)
  const store = new Store(flags.user, config)
  pointOutOtherTable(store, config)
  if (action === undefined) return importFile(store, files[0]!)
  if (action === 'edit') return editTable(store, config)
  if (action !== 'remove') return useTable(store, action)
  say(store.remove() ? `removed ${store.file}` : `there is no table at ${store.file}`)
  return 0
}

function useTable(store: Store, action: 'list' | 'reload' | 'check'): number {
  const content = store.read()
  if (!content) {
    say(`there is no table at ${store.file}`)
    // As with incrontab, so that a script can list a table, add to it and import it.
    return action === 'list' ? 0 : 1
  }
  const distrust = store.distrust()
  if (distrust) say(distrust)
  if (action === 'check') return report(content, store.file) || Number(distrust !== undefined)
  if (action === 'reload') store.touch()
  else list(content, store.file)
  return 0
}

function list(content: Buffer, file: string): void {
  if (content.length > LARGEST_FILE) throw new Refusal(`${file} is larger than the limit of 1 MiB`)
  // Root may be looking at what another user wrote.
  writeStdout(isTerminal(1) ? content.toString().replace(/[^\t\n]+/g, printable) : rawText(content))
}

function report(content: Buffer, label: string): number {
  const { rules, errors } = check(content, label)
  writeStdout(`${printable(label)}: ${counted(rules.length, 'rule')}, ${counted(errors.length, 'error')}\n`)
  return Number(errors.length > 0)
}

function importFile(store: Store, file: string): number {
  store.checkAllowed()
  const content = readInput(file)
  if (check(content, labelOf(file)).errors.length > 0) throw new Refusal('the table has errors; nothing was saved')
  save(store, content)
  return 0
}

function editTable(store: Store, config: Config): number {
  store.checkAllowed()
  if (!edit(store, config.editor, (content) => save(store, content))) say('the table is unchanged')
  return 0
}

function save(store: Store, content: Buffer): void {
  store.save(content)
  say(`saved ${store.file}`)
  const distrust = store.distrust()
  if (distrust) say(distrust)
}

/** A user who comes from incrontab would otherwise wonder where their table has gone. */
function pointOutOtherTable(store: Store, config: Config): void {
  if (isRoot() || !fs.existsSync(config.user_table_dir)) return
  let other: string
  try {
    other = path.join(config.user_table_dir, ownName())
  } catch {
    return
  }
  if (other !== store.file && fs.existsSync(other)) say(`you also have ${other}, which root changes with 'wolftab -u'`)
}
