// watchexec's filters, as options of a watcher.
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { toSystemPath } from '../../shared/escaped-text.js'
import { fromHere } from '../../runner/start-directory.js'
import { DEFAULT_IGNORES } from '../../runner/settings.js'
import type { WatchOptions } from '../../api/types.js'
import type { Flags } from './flags.js'
import { readSettings } from './read-lines.js'
import { ancestors } from '../../shared/paths.js'
import { escapeGlob } from '../../shared/quoting.js'
import { extensionPattern } from '../../cli-kit/value-parsers.js'
import { debugLog } from '../../binding/load-addon.js'

/** What watchexec leaves out besides. */
const WATCHEXEC_IGNORES = ['*.py[co]', '.*.sw?x', '.fossil-settings', 'watchexec.*.log']
const PROJECT_MARKERS = ['.git', '.hg', '.svn', '.bzr', '_darcs', 'package.json', 'Cargo.toml', 'go.mod', 'Makefile']

type Filters = Pick<WatchOptions, 'include' | 'ignore' | 'ignoreFiles' | 'gitignore' | 'dotIgnore'>

/** `roots` are the watched paths. */
export function filtersOf(flags: Flags, roots: readonly string[]): Filters {
  const discovers = flags.discoverIgnore && !flags.ignoreNothing
  const [ofProject, ofUser] = [discovers && flags.projectIgnore, discovers && flags.globalIgnore]
  const filterFiles = flags.filterFile ?? listed('WATCHEXEC_FILTER_FILES')
  const inFiles = filterFiles.flatMap((file) => readSettings(file, 'the filter file'))
  const filters = [...(flags.filter ?? []), ...inFiles]
  const anchored = anchoring(flags, roots)
  const isNamed = [...filters, ...(flags.watch ?? []).filter((it) => /[*?[{].*node_modules/.test(it))].some((glob) =>
    /^[^!]*node_modules/.test(glob),
  )
  const defaults = flags.defaultIgnore && !flags.ignoreNothing ? [...DEFAULT_IGNORES, ...WATCHEXEC_IGNORES] : []
  const modules = isNamed ? ['!node_modules'] : defaults.length > 0 ? ['node_modules'] : []
  if (defaults.length > 0)
    debugLog()?.write(`ignored unless --no-default-ignore is given: ${[...defaults, ...modules].join(' ')}`)
  const ignoreFiles = [...(ofUser ? globalIgnoreFile() : []), ...(flags.ignoreFile ?? listed('WATCHEXEC_IGNORE_FILES'))]
  return {
    include: [...(flags.exts ?? []).map(extensionPattern), ...filters.flatMap(anchored)],
    // The user's come last, so that `!name` can take one of the defaults back.
    ignore: [...defaults, ...modules, ...(flags.ignore ?? []).flatMap(anchored)],
    ignoreFiles: ignoreFiles.map(toSystemPath),
    gitignore: flags.vcsIgnore && (ofProject ? ofUser || 'project' : ofUser && 'global'),
    dotIgnore: ofProject,
  }
}

const listed = (variable: string): string[] => (process.env[variable] ?? '').split(path.delimiter).filter(Boolean)

function globalIgnoreFile(): string[] {
  const { XDG_CONFIG_HOME, APPDATA } = process.env
  const dirs = [XDG_CONFIG_HOME, APPDATA, path.join(os.homedir(), '.config')].filter((dir) => dir)
  const files = [
    ...dirs.map((dir) => path.join(dir!, 'watchexec/ignore')),
    path.join(os.homedir(), '.watchexec/ignore'),
  ]
  return files.filter((file) => fs.existsSync(file)).slice(0, 1)
}

/**
 * The watcher reads a glob with a slash from each watched path, so these are made absolute. watchexec reads them from
 * the project's top and people mostly from where they stand, so each of those counts where the glob leads somewhere.
 */
function anchoring({ workdir = '.', projectOrigin }: Flags, roots: readonly string[]): (glob: string) => string[] {
  const here = fromHere(projectOrigin ?? workdir)
  const isProject = (dir: string): boolean => PROJECT_MARKERS.some((name) => fs.existsSync(path.join(dir, name)))
  const near = roots.length === 1 ? [here, fromHere(roots[0]!)] : [here]
  return (typed) => {
    const [, negation = '', glob = ''] = /^(!?)(.*)$/s.exec(typed) ?? []
    if (!/\/./s.test(glob.replace(/^(?:\*\*\/)+/, '')) || near.some((dir) => glob.startsWith(`${dir}/`))) return [typed]
    const rest = glob.replace(/^\.?\//, '')
    const projects = projectOrigin === undefined ? near.flatMap((dir) => [...ancestors(dir)]).filter(isProject) : []
    const leads = (dir: string): boolean => fs.existsSync(path.join(dir, rest.split('/')[0]!))
    const bases = [...new Set([here, ...projects])].filter(leads)
    const spell = (dir: string): string => {
      if (roots.every((root) => fromHere(root) === dir) && !rest.startsWith('../')) return `${negation}/${rest}`
      return negation + path.posix.join(dir.split(path.sep).map(escapeGlob).join('/'), rest)
    }
    return [...(glob.startsWith('**/') ? [typed] : []), ...(bases.length > 0 ? bases : [here]).map(spell)]
  }
}
