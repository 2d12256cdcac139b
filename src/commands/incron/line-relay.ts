import type { Readable } from 'node:stream'
import { StringDecoder } from 'node:string_decoder'
import type { Log } from './log.js'

const MAX_LINE = 8192

/** Logs another process's output line by line, and a very long line in pieces. */
export class LineRelay {
  readonly #decoder = new StringDecoder()
  #rest = ''

  constructor(private readonly log: Log) {}

  write(bytes: Buffer): void {
    const lines = (this.#rest + this.#decoder.write(bytes)).split('\n')
    this.#rest = lines.pop() ?? ''
    for (const line of lines) this.log(line)
    if (this.#rest.length > MAX_LINE) this.#logRest()
  }

  end(): void {
    this.#rest += this.#decoder.end()
    if (this.#rest) this.#logRest()
  }

  /** Logs all that comes from `output`. After each chunk, it reads no more until `room` resolves. */
  follow(output: Readable, room: (length: number) => Promise<unknown> | undefined): void {
    output.on('data', (bytes: Buffer) => {
      this.write(bytes)
      const pause = room(bytes.length)
      if (!pause) return
      output.pause()
      void pause.then(() => output.resume())
    })
    output.on('end', () => this.end()).on('error', (error) => this.log(`cannot read the output: ${error.message}`))
  }

  #logRest(): void {
    this.log(this.#rest)
    this.#rest = ''
  }
}
