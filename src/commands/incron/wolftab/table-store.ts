// Reads, saves and removes one user's table.
import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { checkAllowed } from '../host/allow-deny.js'
import type { Config } from '../host/config.js'
import { readRegular } from '../host/read-file.js'
import { ownName, ownTable } from '../host/user-directories.js'
import { accountNamed, isRoot, ownUid, type Account } from '../host/accounts.js'
import { inspectTable, inspectUserTable } from '../host/inspect-tables.js'
import { attempt, causeOf, UserError } from '../errors.js'

/** Where one user's table is kept. */
export class TableStore {
  readonly file: string
  /** Set for a table that root's wolfd runs. */
  readonly account: Account | undefined

  constructor(
    user: string | undefined,
    private readonly config: Config,
  ) {
    if (!isRoot() && user !== undefined && user !== ownName()) {
      throw new UserError("only root can use -u for another user's table")
    }
    this.account = isRoot() ? accountNamed(user ?? ownName()) : undefined
    this.file = this.account ? path.join(config.user_table_dir, this.account.name) : ownTable(config)
  }

  /** Refuses if wolfd would not run a table for this user. */
  checkAllowed(): void {
    if (this.account) checkAllowed(this.account.name, this.config)
  }

  read(): Buffer | undefined {
    try {
      return readRegular(this.file, this.account !== undefined)?.content
    } catch (error) {
      throw new UserError(`cannot read ${this.file}: ${causeOf(error)}`)
    }
  }

  /** Why wolfd would refuse the file as it lies on disk. */
  problems(): string[] {
    return (this.account ? inspectUserTable(this.file, this.config) : inspectTable(this.file, ownUid())).problems
  }

  /** Whoever reads the table sees all of the old one or all of the new. */
  save(content: Buffer): void {
    attempt(`save ${this.file}`, () => {
      // A user's own table may be a link into their collection of dotfiles.
      const file = !this.account && fs.existsSync(this.file) ? fs.realpathSync(this.file) : this.file
      fs.mkdirSync(path.dirname(file), { recursive: true, mode: this.account ? 0o755 : 0o700 })
      // wolfd passes over a hidden name.
      const draft = path.join(path.dirname(file), `.wolftab-${randomBytes(8).toString('hex')}`)
      const fd = fs.openSync(draft, 'wx', 0o600)
      try {
        fs.writeFileSync(fd, content)
        if (this.account) fs.fchownSync(fd, this.account.uid, this.account.gid)
        fs.fsyncSync(fd)
        fs.renameSync(draft, file)
      } finally {
        fs.closeSync(fd)
        fs.rmSync(draft, { force: true })
      }
    })
  }

  /** Returns whether there was a table. */
  remove(): boolean {
    return attempt(`remove ${this.file}`, () => {
      const exists = fs.lstatSync(this.file, { throwIfNoEntry: false }) !== undefined
      if (exists) fs.unlinkSync(this.file)
      return exists
    })
  }

  touch(): void {
    const setTimes = this.account ? fs.lutimesSync : fs.utimesSync
    attempt(`touch ${this.file}`, () => setTimes(this.file, new Date(), new Date()))
  }
}
