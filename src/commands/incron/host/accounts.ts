// Users, groups and file locks, through the addon.
import type * as Generated from '../../../binding/addon.js'
import { native } from '../../../binding/load-addon.js'
import { attempt, UserError } from '../errors.js'

export type Account = Generated.NativeAccount

type System = Pick<typeof Generated, 'findAccount' | 'findGroup' | 'tryLock' | 'openPipe' | 'asUtf8' | 'hasWriter'>

/** The calls that only the addon for a Unix system has. */
export function system(): System {
  const binding: Partial<System> = native()
  if (binding.tryLock) return binding as System
  throw new UserError("tables need Wolf's native addon on a Unix system; 'wolf --run' works without it")
}

export function accountNamed(name: string, advice = ''): Account {
  const account = attempt(`look up the user ${name}`, () => system().findAccount(name))
  if (!account) throw new UserError(`there is no user named ${name}${advice}`)
  return account
}

export function ownUid(): number {
  return process.geteuid?.() ?? -1
}

export function isRoot(): boolean {
  return ownUid() === 0
}
