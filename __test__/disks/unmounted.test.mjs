import { inNamespace, after, within } from '../helpers/namespaces.mjs'
import { scratch, sh } from '../helpers/basics.mjs'
import { watchingWolf, wolf } from '../helpers/child.mjs'

const FILES = { 'disk/a': '', 'w/m/': '', 'w/own': '' }
const MOUNT = after('mount --bind disk w/m')

function deletesOf({ lines }) {
  const deletes = lines.map((line) => JSON.parse(line)).filter(({ type }) => type === 'delete')
  return Object.fromEntries(deletes.map(({ path, unmounted }) => [path.split('/').at(-1), unmounted]))
}

inNamespace('the deletes of an unmount are marked, and no others', async (t) => {
  const dir = scratch(t, FILES)
  const child = await watchingWolf(t, dir, ['-R', '--json', 'w'], MOUNT)
  within(child, dir, 'umount w/m; rm w/own')
  await child.until(() => 'a' in deletesOf(child) && 'own' in deletesOf(child))
  t.like(deletesOf(child), { a: true, own: undefined })
})

inNamespace('they are marked against a state file too', async (t) => {
  const dir = scratch(t, FILES)
  const args = ['-R', '--json', '--once', '--state', 'state', 'w']
  await wolf(t, dir, args, MOUNT).ended()
  sh(dir, 'rm w/own')
  const child = wolf(t, dir, args)
  await child.ended()
  t.like(deletesOf(child), { a: true, own: undefined })
})
