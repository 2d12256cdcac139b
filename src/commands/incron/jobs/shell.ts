// The shell command line and the variables of one job.
import { isUtf8 } from 'node:buffer'
import fs from 'node:fs'
import { toSystemPath, octalEscapes } from '../../../shared/escaped-text.js'
import type { Launch } from '../../../process/supervisor.js'
import type { Trigger } from '../events/matcher.js'
import { VARIABLES } from '../syntax/command.js'
import { describeFlag } from '../syntax/mask.js'

const SHELL = fs.existsSync('/bin/bash') ? '/bin/bash' : '/bin/sh'

/** The script and the variables that give a command its event, whose names have one character for each byte. */
export function invocation(script: string, trigger: Trigger): { script: string; variables: Record<string, string> } {
  const flags = describeFlag(trigger.flag, trigger.isDir)
  const variables: Record<string, string> = { [VARIABLES['%']]: flags.text, [VARIABLES['&']]: String(flags.number) }
  let prelude = ''
  for (const [variable, value] of [[VARIABLES['@'], trigger.dir] as const, [VARIABLES['#'], trigger.name] as const]) {
    const bytes = Buffer.from(value, 'latin1')
    // Node can pass only UTF-8, so the shell makes other bytes from octal escapes. The x saves a final newline.
    variables[variable] = isUtf8(bytes) ? bytes.toString() : octalEscapes(bytes)
    if (!isUtf8(bytes)) prelude += `${variable}=$(printf "\${${variable}}x"); ${variable}=\${${variable}%x}; `
  }
  return { script: prelude + script, variables }
}

/** Both of the command's output streams go to the descriptor `output`. */
export function launchOf(command: string, trigger: Trigger, output: number): Launch {
  const bytesOf = (text: string): string => Buffer.from(toSystemPath(text)).toString('latin1')
  const { script, variables } = invocation(command, {
    ...trigger,
    dir: bytesOf(trigger.dir),
    name: bytesOf(trigger.name),
  })
  return { words: [SHELL, '-c', '--', script], env: variables, stdio: [null, output, output] }
}
