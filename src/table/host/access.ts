import { Refusal } from '../refusal.js'
import { linesOf, type Config } from './config.js'

/** Refuses a user whom the allow and deny files bar. A list that cannot be read bars everyone. */
export function checkAllowed(user: string, { allowed_users: allowFile, denied_users: denyFile }: Config): void {
  const isListedIn = (file: string): boolean | undefined =>
    linesOf(file)?.some(({ text }) => text.split(/[\s#]/, 1)[0] === user)
  const isAllowed = isListedIn(allowFile)
  if (isAllowed === false) throw new Refusal(`${user} is not listed in ${allowFile}; add the name to allow a table`)
  if (isAllowed === undefined && isListedIn(denyFile)) {
    throw new Refusal(`${user} is listed in ${denyFile}; remove the name to allow a table`)
  }
}
