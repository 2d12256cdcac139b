import { suggestCommand, UserError } from '../errors.js'
import { linesOf, type Config } from './config.js'
import { shellWord } from '../../../shared/quoting.js'

/** Refuses a user whom the allow and deny files bar. A list that cannot be read bars everyone. */
export function checkAllowed(user: string, { allowed_users: allowFile, denied_users: denyFile }: Config): void {
  const isListedIn = (file: string): boolean | undefined =>
    linesOf(file)?.some(({ text }) => text.split(/[\s#]/, 1)[0] === user)
  const isAllowed = isListedIn(allowFile)
  if (isAllowed === false) {
    // The file may not end in a newline.
    const add = `${suggestCommand("printf '\\n%s\\n'", user)} >> ${shellWord(allowFile)}`
    throw new UserError(`${user} is not listed in ${allowFile}; to allow a table, ${add}`)
  }
  if (isAllowed === undefined && isListedIn(denyFile)) {
    const remove = suggestCommand('sed -i -E', `/^\\s*${user.replace(/[^\w-]/g, '[$&]')}(\\s|#|$)/d`, denyFile)
    throw new UserError(`${user} is listed in ${denyFile}; to allow a table, ${remove}`)
  }
}
