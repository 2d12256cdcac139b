// The variables and files that tell a command what has changed.
import { closeSync, openSync } from 'node:fs'
import { jsonRecord } from '../cli-kit/output-formats.js'
import { toSystemPath } from '../shared/escaped-text.js'
import type { WatchEvent } from '../api/types.js'
import { PendingChanges } from './pending-changes.js'
import type { RunSettings } from './settings.js'
import { EventsFile } from './events-file.js'
import * as watchexec from './watchexec-events.js'

/** How a run learns of the changes that caused it. */
export interface RunInput {
  env: Record<string, string | undefined>
  /** An open file, for a command that reads them. */
  stdin: number | undefined
}

/** Gathers changes for the next run, in each form that the command is to get them. */
export class ChildEnv {
  changes = new PendingChanges()
  readonly #events = new EventsFile('.jsonl')
  readonly #emit: string
  readonly #emitted: EventsFile | undefined
  #variables: watchexec.WatchexecVariables | undefined

  constructor(
    private readonly settings: RunSettings,
    private readonly kindsOf: (event: WatchEvent) => watchexec.FsEvent[] = watchexec.kindsOf,
  ) {
    this.#emit = settings.emit
    if (/stdio|file/.test(this.#emit)) this.#emitted = new EventsFile(this.#isJson ? '.jsonl' : '.txt')
    this.#renew()
  }

  add(events: readonly WatchEvent[]): void {
    events.forEach((event) => this.changes.add(event))
    this.#events.add(events.map(jsonRecord).join(''))
    if (this.#emit === 'none') return
    const reported = events.flatMap((event) => this.kindsOf(event).map((kind) => [event, kind] as const))
    reported.forEach(([event, kind]) => this.#variables?.add(event, kind))
    const record = this.#isJson ? watchexec.jsonRecords : watchexec.textRecords
    this.#emitted?.add(toSystemPath(reported.map(([event, kind]) => record(event, kind)).join('')))
  }

  forget(): void {
    this.#renew()
    this.#events.forget()
    this.#emitted?.forget()
  }

  /** Hands everything so far to `start`, and begins to gather for the run after. */
  handOver(cwd: string, start: (input: RunInput) => void): void {
    const hasPath = this.settings.alwaysSetsPath || !this.changes.hasSeveralPaths
    const emitted = this.#emitted?.file()
    const isStdin = this.#emit.endsWith('stdio')
    const env = {
      ...this.changes.variables(),
      WOLF_PATH: hasPath ? (this.changes.latestPath(cwd) ?? this.settings.defaultPath) : undefined,
      WOLF_EVENTS_FILE: this.#events.file(),
      ...this.#variables?.variables(),
      ...(emitted !== undefined && !isStdin && { WATCHEXEC_EVENTS_FILE: emitted }),
    }
    const stdin = emitted !== undefined && isStdin ? openSync(emitted, 'r') : undefined
    this.#renew()
    start({ env, stdin })
    if (stdin !== undefined) closeSync(stdin)
    this.#events.advance()
    this.#emitted?.advance()
  }

  remove(): void {
    this.#events.remove()
    this.#emitted?.remove()
  }

  get #isJson(): boolean {
    return this.#emit.startsWith('json')
  }

  #renew(): void {
    this.changes = new PendingChanges()
    if (this.#emit === 'environment') this.#variables = new watchexec.WatchexecVariables()
  }
}
