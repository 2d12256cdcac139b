import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { isTerminal, writeStderr } from '../../../shared/stdio.js'
import { describeExit } from '../../../process/supervisor.js'
import { attempt, causeOf, UserError } from '../errors.js'
import { MAX_FILE } from '../syntax/lines.js'
import { check, readInput } from './check-table.js'
import type { TableStore } from './table-store.js'

const DEBIAN_EDITOR = '/etc/alternatives/editor'

/** Lets the user edit a copy of the table, and gives the new text to `save` if there is any and it is valid. */
export function edit(store: TableStore, configuredEditor: string, save: (content: Buffer) => void): boolean {
  const original = store.read() ?? Buffer.alloc(0)
  if (original.length > MAX_FILE) throw new UserError(`${store.file} is larger than 1 MiB; import a smaller table`)
  const draft = attempt(`create a file in ${os.tmpdir()}`, () => {
    const file = path.join(fs.mkdtempSync(path.join(os.tmpdir(), 'wolftab-')), 'incrontab')
    fs.writeFileSync(file, original, { mode: 0o600 })
    return file
  })
  const discard = (): void => fs.rmSync(path.dirname(draft), { recursive: true, force: true })
  const isEdited = (): boolean => fs.existsSync(draft) && !readInput(draft).equals(original)
  try {
    const content = editUntilValid(chooseEditor(configuredEditor), draft, original, store)
    if (content && !original.equals(store.read() ?? Buffer.alloc(0)))
      throw new UserError('the table has changed meanwhile')
    if (content) save(content)
    discard()
    return content !== undefined
  } catch (error) {
    if (isEdited()) throw new UserError(`${causeOf(error)}; nothing was saved, and your edit is kept in ${draft}`)
    discard()
    throw error
  }
}

/** In the order that incrontab has. */
function chooseEditor(configured: string): string {
  return process.env.EDITOR || process.env.VISUAL || configured || (fs.existsSync(DEBIAN_EDITOR) ? DEBIAN_EDITOR : 'vi')
}

function editUntilValid(editor: string, draft: string, original: Buffer, { account }: TableStore): Buffer | undefined {
  for (;;) {
    runEditor(editor, draft)
    const content = readInput(draft)
    if (content.equals(original)) return undefined
    if (check(content, draft, account).errors.length === 0) return content
    if (!wantsAnotherGo()) throw new UserError('the table has errors')
  }
}

function runEditor(editor: string, draft: string): void {
  // Ctrl-C is for the editor.
  const ignore = (): void => {}
  process.on('SIGINT', ignore).on('SIGQUIT', ignore)
  const script = `trap : INT QUIT; ${editor} "$1"`
  const { status, signal, error } = spawnSync('/bin/sh', ['-c', script, 'sh', draft], { stdio: 'inherit' })
  process.off('SIGINT', ignore).off('SIGQUIT', ignore)
  if (status === 0) return
  const outcome = error
    ? `could not be run: ${causeOf(error)}`
    : describeExit(signal ? { signal } : { status: status ?? 0 })
  throw new UserError(
    `the editor '${editor}' ${outcome}${status === 127 ? '; set EDITOR to one that is installed' : ''}`,
  )
}

function wantsAnotherGo(): boolean {
  if (!isTerminal(0) || !isTerminal(2)) return false
  writeStderr('Edit it again? [Y/n] ')
  const answer = Buffer.alloc(256)
  const length = attempt('read the answer', () => fs.readSync(0, answer))
  return length > 0 && !/^\s*[nq]/i.test(answer.toString('utf8', 0, length))
}
