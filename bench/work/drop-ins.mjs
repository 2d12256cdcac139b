// The drop-ins beside their originals.
import fs from 'node:fs'
import { namesOf, USES } from '../drop-in-subjects.mjs'
import { inScratch, inTurns, lostInTree, plantTree, withSubject } from '../harness.mjs'

function watchesOf(pid) {
  const info = (fd) =>
    fs.existsSync(`/proc/${pid}/fd/${fd}`) ? fs.readFileSync(`/proc/${pid}/fdinfo/${fd}`, 'utf8') : ''
  return fs.readdirSync(`/proc/${pid}/fdinfo`).reduce((sum, fd) => sum + info(fd).split('inotify wd:').length - 1, 0)
}

export const dropIns = ({ rounds }) =>
  inScratch(async (root) => {
    const all = plantTree(root, 10_000, 10)
    const tables = []
    for (const use of USES) {
      const dirs = use.isPartial ? all.filter((dir) => `${dir}/`.startsWith(`${root}/dir-1/`)) : all
      const results = await inTurns(namesOf(use), rounds, (name) =>
        withSubject(name, root, async (subject) => ({
          ready: subject.load + subject.scan,
          memory: subject.memory,
          watches: watchesOf(subject.pid),
          lost: await lostInTree(subject, dirs),
        })),
      )
      const [subject, base] = namesOf(use)
      const shared = { base, results, isCharted: false }
      const target = use === USES[0] ? 0.05 : undefined
      // One for each directory that is let in, and for each on the way to the tree, which may be moved or replaced.
      const needed = new Set([root, ...dirs]).size + root.split('/').length - 1
      tables.push(
        { title: `${subject}: until ready on 100,000 files`, unit: 'ms', figure: 'ready', target, ...shared },
        { title: `${subject}: memory added`, unit: 'MB', figure: 'memory', target, ...shared },
        { title: `${subject}: watches`, unit: 'watches', figure: 'watches', limit: needed, ...shared },
      )
    }
    return tables
  })
