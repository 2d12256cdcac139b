// Which tests Wine can judge.

/** Tests that need git, tar or symbolic links skip themselves. */
const FILES = ['__test__/api', '__test__/cli/on-windows.test.mjs']

/** Each of Wine's calls to the disk goes through one server process, which these would keep busy for minutes. */
const TOO_HEAVY = [
  'random changes replay*',
  'terminating Workers*',
  'process.exit() in*',
  'entries that node makes*',
  'a watcher keeps nothing for paths*',
]

/**
 * Wine reports the two names of a rename one after the other, and on a busy machine they can be further apart than Wolf
 * waits. That makes a delete and a create, where these tests require one move.
 */
const NEED_PAIRED_RENAMES = [
  'each kind of change has its event (notify)',
  'paths are joined to the root as it was given',
  'moving a directory brings its contents under other rules (notify)',
  'a renamed directory reports*(notify)',
  'a move says whether it took the name of another entry (notify)',
  'ifChanged drops only writes of the same content*',
  'debounced, a temporary file renamed over*',
]

/** The tests that each fault spoils. They are left out only if witness.mjs has seen the fault. */
export const WINE_FAULTS = {
  oldNames: {
    what: 'changes in a renamed directory come under its old name',
    titles: ['directories swapped*(notify)'],
  },
  undeadRoots: {
    what: 'a watched directory that is deleted stays, and its watch is not told',
    titles: ['a root that is deleted*(notify)'],
  },
}

export function avaArguments(faults) {
  const titles = [...TOO_HEAVY, ...NEED_PAIRED_RENAMES, ...faults.flatMap((name) => WINE_FAULTS[name].titles)]
  // One at a time, since watchers that poll would starve the rest.
  return [...FILES, '--serial', ...titles.map((title) => `--match=!${title}`)]
}
