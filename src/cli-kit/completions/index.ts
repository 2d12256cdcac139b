import type { CommandTable, Shell } from '../flag-table.js'
import { bashScript } from './bash.js'
import { fishScript } from './fish.js'
import { zshScript } from './zsh.js'

/** The script that makes a shell complete the command. It is whole in itself, so no Tab waits for Node to start. */
export function completionScript(table: CommandTable, shell: Shell): string {
  return { bash: bashScript, zsh: zshScript, fish: fishScript }[shell](table)
}

/** The name under which the shell looks for that script. */
export function completionFile({ name }: CommandTable, shell: Shell): string {
  return { bash: `${name}.bash`, zsh: `_${name}`, fish: `${name}.fish` }[shell]
}
