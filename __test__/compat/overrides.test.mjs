import test from 'ava'
import { isOurs } from '../../dist/commands/overrides/manifest.js'
import { standInFor } from '../../dist/commands/overrides/stand-ins.js'

test('a range gets the API of the highest version that it allows', (t) => {
  for (const [entry, ranges] of Object.entries({
    chokidar3: ['^3.5.2', '3', '>=3.0.0 <4.0.0', '<4', '^2 || ^3'],
    chokidar: ['^4.0.0', '>=4 <6', '<4.1', '^3 || ^5.0.0', '^4.0.0 || ^3.5.0'],
    chokidar6: ['^6.0.1', '*', 'latest'],
  })) {
    for (const range of ranges) t.is(standInFor('chokidar', range).entry, entry, range)
  }
})

test("the user's other overrides are told from ours", (t) => {
  t.deepEqual(['chokidar@<4', 'sass/chokidar', '@types/chokidar', 'chokidar-cli'].map(isOurs), [
    true,
    true,
    false,
    false,
  ])
})
