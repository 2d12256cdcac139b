import { isUtf8 } from 'node:buffer'
import { spawn, type ChildProcess } from 'node:child_process'
import fs from 'node:fs'
import { Socket } from 'node:net'
import { octalEscapes } from '../../cli/text.js'
import { bufferOf } from '../bytes.js'
import type { Trigger } from '../events/matcher.js'
import { system } from '../host/system.js'
import { relayLines, type Log } from '../log.js'
import { VARIABLES } from '../syntax/command.js'
import { describeFlag } from '../syntax/mask.js'

const SHELL = fs.existsSync('/bin/bash') ? '/bin/bash' : '/bin/sh'

/** The script and the variables that give a command its event. */
export function invocation(script: string, trigger: Trigger): { script: string; variables: Record<string, string> } {
  const flags = describeFlag(trigger.flag, trigger.isDir)
  const variables: Record<string, string> = { [VARIABLES['%']]: flags.text, [VARIABLES['&']]: String(flags.number) }
  let prelude = ''
  for (const [variable, value] of [[VARIABLES['@'], trigger.dir] as const, [VARIABLES['#'], trigger.name] as const]) {
    const bytes = bufferOf(value)
    // Node can pass only UTF-8, so the shell makes other bytes from octal escapes. The x saves a final newline.
    variables[variable] = isUtf8(bytes) ? bytes.toString() : octalEscapes(bytes)
    if (!isUtf8(bytes)) prelude += `${variable}=$(printf "\${${variable}}x"); ${variable}=\${${variable}%x}; `
  }
  return { script: prelude + script, variables }
}

/**
 * Starts a command in a session of its own, away from the daemon's terminal and its Ctrl-C. Its output is relayed, since
 * a command that printed a name straight to the log would let that name forge a line.
 */
export function startCommand(command: string, trigger: Trigger, logOutput: Log): ChildProcess {
  const { script, variables } = invocation(command, trigger)
  const { reader, writer } = system().openPipe()
  try {
    // What the command leaves running may hold the pipe for ever.
    relayLines(new Socket({ fd: reader, readable: true, writable: false }).unref(), logOutput)
    const env = { ...process.env, ...variables }
    return spawn(SHELL, ['-c', '--', script], { env, stdio: ['ignore', writer, writer], detached: true })
  } finally {
    fs.closeSync(writer)
  }
}
