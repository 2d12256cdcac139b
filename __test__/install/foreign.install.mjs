// The other Linux binaries, each in a real Node of its platform.
import test from 'ava'
import { PACKAGE_NAME, platformNamed } from '../../scripts/release/platforms.mjs'
import { FOREIGN_NODES } from './support/nodes.mjs'
import { Project } from './support/project.mjs'
import { useRegistry } from './support/registry.mjs'

useRegistry(test)

for (const [name, findNode] of Object.entries(FOREIGN_NODES)) {
  const { cpu, libc } = platformNamed(name).manifest

  test.serial(`${name} is installed for its platform, and sees events there`, async (t) => {
    const node = findNode()
    const project = await new Project(t, t.context.registry.env).install(PACKAGE_NAME, `--cpu=${cpu}`, `--libc=${libc}`)
    t.deepEqual(project.platforms, [name, 'wasm32-wasi'])
    t.deepEqual(await project.checkApi(node, 'inotify'), [[], []])
    // Not through npx, since an emulated Node cannot start another.
    t.is(await project.checkCommand([...node, project.file('.bin/wolf'), '-f', '.']), '')
  })
}

test.serial('a musl Node names the wrong libc too', async (t) => {
  const project = await new Project(t, t.context.registry.env).install(PACKAGE_NAME, '--libc=glibc')
  const [[warning]] = await project.checkApi(FOREIGN_NODES['linux-x64-musl'](), 'poll')
  t.regex(warning, /built for glibc, but this Node uses musl/)
})
