// The promise from end to end, through the binding and a consumer that stalls. The engine's own model test, in
// crates/wolf-core/tests/model, goes deeper: it controls the steps and forces overflows.
import fs from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import { watch } from 'wolf'
import { scratch, until } from '../helpers/basics.mjs'
import { Changer, seededRandom } from '../helpers/changer.mjs'
import { onEachBackend } from '../helpers/recorder.mjs'
import { Replica, readTree } from '../helpers/replica.mjs'

const ROUNDS = 25
const CHANGES_PER_ROUND = 40

for (const debounce of [0, 10]) {
  onEachBackend(test, `random changes replay to the disk, debounce ${debounce}`, async (t, options) => {
    const [dir, random] = [scratch(t), seededRandom(debounce + 1)]
    const changer = new Changer(random, dir, scratch(t))
    const replica = new Replica(dir, () => changer.serial)
    const watcher = watch(dir, { ...options, debounce, onWarning() {} })
    t.teardown(() => watcher.close())
    await watcher.ready
    let stall, failure
    const consume = async () => {
      for await (const event of watcher) {
        await stall
        replica.apply(event)
      }
    }
    consume().catch((error) => (failure = error))

    for (let round = 0; round < ROUNDS; round++) {
      let resume
      stall = random(3) === 0 ? new Promise((resolve) => (resume = resolve)) : undefined
      for (let n = 0; n < CHANGES_PER_ROUND; n++) {
        changer.change()
        if (random(8) === 0) await sleep(random(4))
      }
      resume?.()
      const disk = readTree(dir)
      const isStale = (name) => !(replica.announced.get(name) >= Number(fs.readFileSync(path.join(dir, name))))
      const wrong = () => [
        ...replica.differences(disk),
        ...[...disk.keys()].filter((it) => disk.get(it) === 'file' && isStale(it)),
      ]
      await until(
        () => failure || wrong().length === 0,
        () => `round ${round}: ${wrong()}`,
      )
      t.falsy(failure)
    }
  })
}
