// Runs under Wine, with no Wolf: finds out from fs.watch which faults Wine has, and writes their names to a file.
import { once } from 'node:events'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'

/** Makes a change under a recursive watch, and gives the names heard up to a later sentinel. */
async function namesHeard(dir, change) {
  const names = []
  const watcher = fs.watch(dir, { recursive: true }, (_, name) => names.push(name))
  change()
  fs.mkdirSync(path.join(dir, 'sentinel'))
  while (!names.includes('sentinel')) await once(watcher, 'change')
  watcher.close()
  return names
}

const FAULTS = {
  async oldNames(dir) {
    const at = (name) => path.join(dir, name)
    fs.mkdirSync(at('old'))
    const names = await namesHeard(dir, () => {
      // Wine watches a directory that was there before only once it has been opened.
      fs.readdirSync(at('old'))
      fs.renameSync(at('old'), at('new'))
      fs.mkdirSync(at('new/inner'))
    })
    return !names.includes('new\\inner')
  },

  async undeadRoots(dir) {
    const watcher = fs.watch(dir).on('error', () => {})
    fs.rmdirSync(dir)
    const isStillThere = fs.statSync(dir, { throwIfNoEntry: false }) !== undefined
    watcher.close()
    return isStillThere
  },
}

setTimeout(() => process.exit(1), 60_000).unref()
const found = []
for (const [name, isShown] of Object.entries(FAULTS)) {
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'wolf-witness-'))
  if (await isShown(dir)) found.push(name)
  fs.rmSync(dir, { recursive: true, force: true })
}
fs.writeFileSync(process.argv[2], JSON.stringify(found))
