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

/** The tests that each fault spoils. They are left out only if witness.mjs has seen the fault. */
export const WINE_FAULTS = {
  oldNames: {
    what: 'changes in a renamed directory come under its old name',
    titles: ['a renamed directory reports*(notify)', 'directories swapped*(notify)'],
  },
  undeadRoots: {
    what: 'a watched directory that is deleted stays, and its watch is not told',
    titles: ['a root that is deleted*(notify)'],
  },
}

export function avaArguments(faults) {
  const titles = [...TOO_HEAVY, ...faults.flatMap((name) => WINE_FAULTS[name].titles)]
  // One at a time, since watchers that poll would starve the rest.
  return [...FILES, '--serial', ...titles.map((title) => `--match=!${title}`)]
}
