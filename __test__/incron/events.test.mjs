import fs from 'node:fs'
import test from 'ava'
import { Site } from './daemon.mjs'

/** A title, what exists, the table, what is done, and the records that come of it. */
const CASES = [
  [
    'a file through its life',
    '',
    '~/w IN_ALL_EVENTS RECORD',
    'echo > w/a; read -r x < w/a; chmod 600 w/a; mv w/a w/b; rm w/b',
    [
      ...['CREATE', 'OPEN', 'MODIFY', 'CLOSE_WRITE', 'OPEN', 'ACCESS', 'CLOSE_NOWRITE', 'ATTRIB', 'MOVED_FROM'].map(
        (flag) => `IN_${flag} w|a`,
      ),
      'IN_MOVED_TO w|b',
      'IN_DELETE w|b',
    ],
  ],
  [
    'flags as text and as a number, and a dollar',
    '',
    "~/w 256 echo $% $& '$$' | cat >> ~/out",
    'mkdir w/d',
    ['IN_CREATE,IN_ISDIR 1073742080 $'],
  ],
  [
    'subdirectories but not hidden ones',
    'mkdir -p w/a/b w/.h w/a/.h',
    '~/w/ IN_CREATE RECORD',
    'touch w/.h/x w/a/.h/x w/a/b/x w/.x; mkdir w/.new',
    ['IN_CREATE w/a/b|x', 'IN_CREATE w/|.x', 'IN_CREATE,IN_ISDIR w/|.new'],
  ],
  ['dotdirs=true', 'mkdir w/.h', '~/w IN_CREATE,dotdirs=true RECORD', 'touch w/.h/x', ['IN_CREATE w/.h|x']],
  ['recursive=false', 'mkdir w/d', '~/w IN_CREATE,recursive=false RECORD', 'touch w/d/x w/y', ['IN_CREATE w|y']],
  ['a path with a space', 'mkdir "w/a b"', '~/w/a\\ b IN_CREATE RECORD', 'touch "w/a b/x"', ['IN_CREATE w/a b|x']],
  [
    'rules that share a path',
    '',
    '~/w IN_CREATE RECORD one\n~/w/ IN_CREATE,IN_DELETE RECORD two',
    'touch w/x; rm w/x',
    ['one IN_CREATE w|x', 'two IN_CREATE w/|x', 'two IN_DELETE w/|x'],
  ],
  [
    'renames into, over and out of the directory',
    'touch a b',
    '~/w IN_MOVE,IN_CREATE,IN_DELETE,IN_CLOSE_WRITE RECORD',
    'mv a w/x; mv b w/x; mv w/x c',
    ['IN_MOVED_TO w|x', 'IN_MOVED_TO w|x', 'IN_MOVED_FROM w|x'],
  ],
  [
    'a directory moves as one',
    'mkdir -p w/old/sub new/sub; touch w/old/sub/a new/sub/b new/c',
    '~/w IN_MOVE,IN_DELETE RECORD',
    'mv w/old .; mv new w',
    ['IN_MOVED_FROM,IN_ISDIR w|old', 'IN_MOVED_TO,IN_ISDIR w|new'],
  ],
  [
    'a hidden directory that is renamed into view brings its files',
    'mkdir w/.part; echo > w/.part/a',
    '~/w IN_MOVED_TO,IN_CLOSE_WRITE RECORD',
    'mv w/.part w/done',
    ['IN_MOVED_TO,IN_ISDIR w|done', 'IN_CLOSE_WRITE w/done|a'],
  ],
  [
    'a file rule, where an empty name is no argument',
    'touch w/f',
    `~/w/f IN_CLOSE_WRITE printf '[%s]' $@ $# "$#" >> ~/out; echo >> ~/out`,
    'echo > w/other; echo > w/f',
    ['[w/f][]'],
  ],
  ['IN_DELETE_SELF', 'mkdir w/d', '~/w IN_DELETE_SELF RECORD', 'rm -r w', ['IN_DELETE_SELF w|']],
  ['IN_MOVE_SELF', 'touch w/x', '~/w IN_MOVE_SELF,IN_MOVE RECORD', 'mv w v', ['IN_MOVE_SELF w|']],
  ['a missing directory', '', '~/w/a/b IN_CREATE RECORD', 'mkdir -p w/a/b; touch w/a/b/x', ['IN_CREATE w/a/b|x']],
  ['a missing file', '', '~/w/f IN_CLOSE_WRITE RECORD', 'echo > w/f', ['IN_CLOSE_WRITE w/f|']],
  [
    'a wildcard, for old and new files',
    'touch w/old.txt; mkdir w/sub',
    '~/w/*.txt IN_CLOSE_WRITE RECORD',
    'for f in a.log .h.txt sub/x.txt old.txt new.txt; do echo > w/$f; done; mv w/new.txt w/b.txt; mv w/a.log w/c.txt',
    ['IN_CLOSE_WRITE w/old.txt|', 'IN_CLOSE_WRITE w/new.txt|', 'IN_CLOSE_WRITE w/c.txt|'],
  ],
  [
    'a wildcard for directories',
    'mkdir -p w/a/other',
    '~/w/*/in IN_CREATE RECORD',
    'touch w/a/x w/a/other/x; mkdir -p w/b/in/sub; touch w/b/in/sub/x',
    ['IN_CREATE,IN_ISDIR w/b/in|sub', 'IN_CREATE w/b/in/sub|x'],
  ],
  [
    'a wildcard that matches a link',
    'mkdir -p real/in; ln -s ../real w/link',
    '~/w/*/in IN_CREATE RECORD',
    'touch real/in/x',
    ['IN_CREATE w/link/in|x'],
  ],
  [
    'IN_ONLYDIR',
    'touch w/f; mkdir w/d',
    '~/w/* IN_CLOSE_WRITE,IN_ONLYDIR RECORD',
    'echo > w/f; echo > w/d/x',
    ['IN_CLOSE_WRITE w/d|x'],
  ],
  ['a link is followed', 'ln -s w link', '~/link IN_CREATE RECORD', 'touch w/x', ['IN_CREATE link|x']],
  [
    'IN_DONT_FOLLOW',
    'ln -s w link',
    '~/link IN_CREATE,IN_ATTRIB,IN_DONT_FOLLOW RECORD',
    'touch w/x; touch -h link',
    ['IN_ATTRIB link|'],
  ],
  ['IN_ONESHOT', '', '~/w IN_CREATE,IN_ONESHOT RECORD', 'touch w/a w/b', ['IN_CREATE w|a']],
]

for (const [title, before, table, action, expected] of CASES) {
  test.serial(title, async (t) => {
    const site = new Site(t)
    site.sh(before)
    await site.start(table)
    site.sh(action)
    t.deepEqual(await site.finish(expected.length), expected)
  })
}

test.serial('a file rule outlives its file being replaced and removed', async (t) => {
  const site = new Site(t, { 'w/f': 'a' })
  await site.start('~/w/f IN_CLOSE_WRITE,IN_DELETE_SELF RECORD')
  for (const [at, action] of ['sed -i s/a/b/ w/f', 'rm w/f', 'echo > w/f'].entries()) {
    site.sh(action)
    await site.recorded(at + 1)
  }
  t.deepEqual(await site.finish(), ['IN_CLOSE_WRITE w/f|', 'IN_DELETE_SELF w/f|', 'IN_CLOSE_WRITE w/f|'])
})

test.serial('hundreds of rules need few inotify instances, and nested ones each fire', async (t) => {
  const dirs = Array.from({ length: 300 }, (_, at) => `w/${at}`)
  const site = new Site(t, Object.fromEntries(dirs.map((dir) => [`${dir}/`, ''])))
  site.sh('ln -s w/299 alias')
  const rules = [...dirs, 'alias'].map((dir) => `~/${dir} IN_CREATE RECORD`)
  const { pid } = await site.start([...rules, '~/w IN_CREATE RECORD outer'].join('\n'))
  const links = fs.readdirSync(`/proc/${pid}/fd`).map((fd) => fs.readlinkSync(`/proc/${pid}/fd/${fd}`))
  t.true(links.filter((link) => link.includes('inotify')).length < 20)
  site.sh('touch w/0/x w/299/x')
  t.deepEqual((await site.finish(5)).toSorted(), [
    'IN_CREATE alias|x',
    'IN_CREATE w/0|x',
    'IN_CREATE w/299|x',
    'outer IN_CREATE w/0|x',
    'outer IN_CREATE w/299|x',
  ])
})

test.serial('a directory that moves between two of many rules brings its files', async (t) => {
  const dirs = Array.from({ length: 40 }, (_, at) => `w/${at}`)
  const site = new Site(t, { ...Object.fromEntries(dirs.map((dir) => [`${dir}/`, ''])), 'w/38/d/e/f': '' })
  await site.start(dirs.map((dir) => `~/${dir} IN_CLOSE_WRITE RECORD`).join('\n'))
  site.sh('mv w/38/d w/39')
  t.deepEqual(await site.finish(1), ['IN_CLOSE_WRITE w/39/d/e|f'])
})

for (const option of ['IN_NO_LOOP', 'loopable=true']) {
  test.serial(`${option} drops events while the command runs`, async (t) => {
    const site = new Site(t)
    site.sh('mkfifo gate')
    await site.start(`~/w IN_CLOSE_WRITE,${option} RECORD; cat ~/gate; echo >> $@/$#`, [])
    for (const [at, name] of ['a', 'b'].entries()) {
      site.sh(`echo > w/${name}`)
      await site.recorded(at + 1)
      await site.expect(`job ${at + 1} exited`, () => site.sh('echo > w/dropped; : > gate'))
    }
    t.deepEqual(await site.finish(), ['IN_CLOSE_WRITE w|a', 'IN_CLOSE_WRITE w|b'])
  })
}
