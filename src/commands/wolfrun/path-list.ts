// The list of paths that `-F` names, which often comes from `git ls-files`.
import fs from 'node:fs'
import { WolfError } from '../../api/errors.js'
import { warn } from '../../cli-kit/start-watcher.js'
import { escapeBytes, toSystemPath } from '../../shared/escaped-text.js'
import type { Flags } from './flags.js'
import { isGlob } from './glob.js'
import { readPaths } from './read-lines.js'
import { inWorkdir } from './watch-paths.js'

const ESCAPES: Partial<Record<string, string>> = { a: '\x07', b: '\b', t: '\t', n: '\n', v: '\v', f: '\f', r: '\r' }

export interface PathList {
  paths: string[]
  /** Whether some of them must be waited for, such as a tracked file that has been deleted. */
  hasMissing: boolean
  /** The first that is a file, as the command can open it. */
  firstFile: string | undefined
}

export async function readPathList({
  watchFile,
  workdir,
  watch = [],
  watchNonRecursive = [],
}: Flags): Promise<PathList> {
  if (watchFile === undefined) return { paths: [], hasMissing: false, firstFile: undefined }
  const isThere = (it: string): boolean => fs.existsSync(toSystemPath(inWorkdir(workdir, it)))
  const paths = (await readPaths(watchFile)).map((line) =>
    /^".*"$/.test(line) && !isThere(line) ? unquoted(line) : line,
  )
  if (paths.length === 0) warn(`the list of paths in '${watchFile}' is empty, so wolfrun runs as it would without -F.`)
  const isMissing = (it: string): boolean => !isThere(it) && !isGlob(it)
  const missing = paths.filter(isMissing)
  // A typo in a flag is still an error, and so is a list that was made in another directory.
  const wrong =
    [...watch, ...watchNonRecursive].find(isMissing) ?? (missing.length === paths.length ? missing[0] : undefined)
  if (wrong !== undefined)
    throw new WolfError('ENOENT', `Cannot watch '${wrong}': No such file or directory`, 'Check the path.', wrong)
  if (missing.length > 0) {
    const others = missing.length > 1 ? ` and ${missing.length - 1} more` : ''
    warn(`the list has paths that do not exist, and wolfrun waits for them: '${missing[0]}'${others}.`)
  }
  const firstFile = paths.find((it) => isThere(it) && fs.statSync(toSystemPath(inWorkdir(workdir, it))).isFile())
  // It must not pass for a flag.
  return { paths, hasMissing: missing.length > 0, firstFile: firstFile?.replace(/^-/, './-') }
}

/** Without `-z`, git writes an unusual name in double quotes, with C's escapes for its bytes. */
function unquoted(line: string): string {
  const bytes = Buffer.from(toSystemPath(line.slice(1, -1))).toString('latin1')
  const plain = bytes.replace(/\\([0-3][0-7]{2}|.)/gs, (_, code: string) =>
    code.length === 3 ? String.fromCharCode(parseInt(code, 8)) : (ESCAPES[code] ?? code),
  )
  return escapeBytes(Buffer.from(plain, 'latin1'))
}
