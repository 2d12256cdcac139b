// The shell command line and the variables of one job.
import fs from 'node:fs'
import type { Launch } from '../../../process/supervisor.js'
import type { Trigger } from '../events/matcher.js'
import { VARIABLES } from '../syntax/command.js'
import { describeFlag } from '../syntax/mask.js'

const SHELL = fs.existsSync('/bin/bash') ? '/bin/bash' : '/bin/sh'

/** The script reads its event from variables, so no name becomes shell code. Both output streams go to `output`. */
export function launchOf(script: string, { dir, name, flag, isDir }: Trigger, output: number): Launch {
  const { text, number } = describeFlag(flag, isDir)
  const env = {
    [VARIABLES['@']]: dir,
    [VARIABLES['#']]: name,
    [VARIABLES['%']]: text,
    [VARIABLES['&']]: String(number),
  }
  return { words: [SHELL, '-c', '--', script], env, stdio: [null, output, output] }
}
