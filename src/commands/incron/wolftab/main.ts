import fs from 'node:fs'
import path from 'node:path'
import { isTerminal, writeStdout } from '../../../shared/stdio.js'
import { escapeBytes, printable } from '../../../shared/escaped-text.js'
import { DEFAULT_CONFIG, readConfig, type Config } from '../host/config.js'
import { ownName } from '../host/user-directories.js'
import { isRoot } from '../host/accounts.js'
import { parseArguments, exitWithUsage } from '../program.js'
import { causeOf, UserError } from '../errors.js'
import { IN } from '../syntax/mask.js'
import { MAX_FILE } from '../syntax/lines.js'
import { check, labelOf, readInput, say } from './check-table.js'
import { edit } from './edit.js'
import { ACTIONS, TABLE, type Flags } from './flags.js'
import { TableStore } from './table-store.js'
import { checkFiles, report } from './check-files.js'

export function main(args: readonly string[]): number {
  const program = parseArguments(TABLE, args)
  const [flags, files] = [program.opts<Flags>(), program.args]
  const [action, ...others] = ACTIONS.filter((name) => flags[name])
  if (others.length > 0 || (action !== 'check' && files.length !== (action ? 0 : 1))) {
    exitWithUsage(TABLE.name, 'give one of -l, -e, -r, -d, -t and --check, or one file to import')
  }
  if (action === 'types')
    writeStdout(
      `${Object.keys(IN)
        .map((word) => `IN_${word}`)
        .join(',')}\n`,
    )
  if (action === 'types') return 0
  if (action === 'check' && files.length > 0) return checkGiven(files, flags.config)
  const config = readConfig(flags.config)
  const store = new TableStore(flags.user, config)
  pointOutOtherTable(store, config)
  if (action === undefined) return importFile(store, files[0]!)
  if (action === 'edit') return editTable(store, config)
  if (action !== 'remove') return useTable(store, action)
  say(store.remove() ? `removed ${store.file}` : `there is no table at ${store.file}`)
  return 0
}

function useTable(store: TableStore, action: 'list' | 'reload' | 'check'): number {
  const content = store.read()
  if (!content) {
    say(`there is no table at ${store.file}`)
    // As with incrontab, so that a script can list a table, add to it and import it.
    return action === 'list' ? 0 : 1
  }
  if (action === 'check') return Number(!report({ content, account: store.account }, store.file, store.problems()))
  pointOutProblems(store)
  if (action === 'reload') store.touch()
  else list(content, store.file)
  return 0
}

function list(content: Buffer, file: string): void {
  if (content.length > MAX_FILE) throw new UserError(`${file} is larger than the limit of 1 MiB`)
  // Root may be looking at what another user wrote.
  writeStdout(isTerminal(1) ? content.toString().replace(/[^\t\n]+/g, printable) : escapeBytes(content))
}

/** A configuration that wolfd would refuse is one more error, and the files are still checked. */
function checkGiven(files: readonly string[], configFile: string | undefined): number {
  let config = DEFAULT_CONFIG
  try {
    config = readConfig(configFile)
  } catch (error) {
    say(causeOf(error))
  }
  return Number(!checkFiles(files, config) || config === DEFAULT_CONFIG)
}

function importFile(store: TableStore, file: string): number {
  store.checkAllowed()
  const content = readInput(file)
  if (check(content, labelOf(file), store.account).errors.length > 0)
    throw new UserError('the table has errors; nothing was saved')
  save(store, content)
  return 0
}

function editTable(store: TableStore, config: Config): number {
  store.checkAllowed()
  if (!edit(store, config.editor, (content) => save(store, content))) say('the table is unchanged')
  return 0
}

function save(store: TableStore, content: Buffer): void {
  store.save(content)
  say(`saved ${store.file}`)
  pointOutProblems(store)
}

function pointOutProblems(store: TableStore): void {
  for (const problem of store.problems()) say(`wolfd refuses ${store.file}: ${problem}`)
}

/** A user who comes from incrontab would otherwise wonder where their table has gone. */
function pointOutOtherTable(store: TableStore, config: Config): void {
  if (isRoot() || !fs.existsSync(config.user_table_dir)) return
  let other: string
  try {
    other = path.join(config.user_table_dir, ownName())
  } catch {
    return
  }
  if (other !== store.file && fs.existsSync(other)) say(`you also have ${other}, which root changes with 'wolftab -u'`)
}
