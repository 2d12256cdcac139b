// The two ways to install Wolf straight from a checkout.
import path from 'node:path'
import { pathToFileURL } from 'node:url'
import test from 'ava'
import { PROJECT, scratch } from '../helpers/basics.mjs'
import { succeed } from './support/commands.mjs'
import { supportedNodes } from './support/nodes.mjs'
import { Project } from './support/project.mjs'

test.serial('the tarball of a plain npm pack is complete by itself', async (t) => {
  const dir = scratch(t)
  const packed = await succeed('npm', ['pack', '--json', '--pack-destination', dir], { cwd: PROJECT })
  const project = await new Project(t).install(path.join(dir, JSON.parse(packed)[0].filename))
  t.deepEqual(project.platforms, [])
  await project.checkNative(supportedNodes())
})

test.serial('an install from git builds the last commit from source', async (t) => {
  const project = new Project(t)
  const commit = (await succeed('git', ['rev-parse', 'HEAD'], { cwd: PROJECT })).trim()
  await succeed('npm', ['install', `git+${pathToFileURL(path.resolve(PROJECT))}#${commit}`], { cwd: project.dir })
  await project.checkNative(supportedNodes())
})
