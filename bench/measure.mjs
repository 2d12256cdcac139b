import fs from 'node:fs'
import path from 'node:path'

export const CLI = path.join(import.meta.dirname, '../dist/cli.js')

/** Milliseconds on a clock that all processes share. */
export const now = () => Number(process.hrtime.bigint() / 1000n) / 1000

export const percentile = (values, share) => values.toSorted((a, b) => a - b)[Math.ceil(share * values.length) - 1]
export const median = (values) => percentile(values, 0.5)

export function onLines(stream, each) {
  let rest = ''
  stream.setEncoding('utf8').on('data', (text) => {
    const lines = (rest + text).split('\n')
    rest = lines.pop()
    lines.forEach((line) => each(line))
  })
}

/** Resident memory in MB, or with 'VmHWM' its peak. */
export function memory(pid, field = 'VmRSS') {
  return (
    (Number(new RegExp(`${field}:\\s*(\\d+)`).exec(fs.readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) * 1024) / 1e6
  )
}

/** User and system time of all threads, in milliseconds. */
export function cpuTime(pid) {
  const fields = fs.readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1).split(' ')
  return (Number(fields[11]) + Number(fields[12])) * 10
}

/** How often any thread of the process has gone to sleep. */
export function sleeps(pid) {
  const count = (id) =>
    /^voluntary_ctxt_switches:\s*(\d+)/m.exec(fs.readFileSync(`/proc/${pid}/task/${id}/status`, 'utf8'))[1]
  return fs.readdirSync(`/proc/${pid}/task`).reduce((sum, id) => sum + Number(count(id)), 0)
}
