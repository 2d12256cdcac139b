import { Command } from 'commander'
import { writeStderr, writeStdout } from '../cli/stdio.js'
import { WolfError } from '../errors.js'
import { logWithPrefix, printable } from './log.js'
import { Refusal } from './refusal.js'

/** What the command lines of `wolfd` and `wolftab` have in common. */
export function makeProgram(name: string): Command {
  const { version } = require('../../package.json') as { version: string }
  const outputError = (text: string): void =>
    writeStderr(
      `${name}: ${printable(
        text
          .replace(/^error: /, '')
          .trim()
          .replace('\n(Did', ' (did'),
      )}\n`,
    )
  return new Command(name)
    .version(`${name} ${version}`, '-V, --version', 'print the version')
    .helpOption('-h, --help', 'print this help')
    .option('-f, --config <file>', 'read this in place of /etc/incron.conf')
    .showHelpAfterError(`Try '${name} --help'.`)
    .configureOutput({ writeOut: writeStdout, writeErr: writeStderr, outputError })
}

/** Exits with the status that `main` gives, or with 1 and a message if it refuses. */
export async function runCommand(name: string, main: () => number | Promise<number>): Promise<never> {
  try {
    process.exit(await main())
  } catch (error) {
    if (!(error instanceof Refusal || error instanceof WolfError)) throw error
    logWithPrefix(`${name}: `)(error.message)
    process.exit(1)
  }
}
