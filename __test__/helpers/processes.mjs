import fs from 'node:fs'

/** Every process, as `{ pid, parent, state }`. */
export function processes() {
  return fs.readdirSync('/proc').flatMap((name) => {
    try {
      const [state, parent] = fs
        .readFileSync(`/proc/${Number(name)}/stat`, 'utf8')
        .split(') ')
        .at(-1)
        .split(' ')
      return [{ pid: Number(name), parent: Number(parent), state }]
    } catch {
      return []
    }
  })
}

export const childrenOf = (pid) => processes().filter((it) => it.parent === pid)
export const isAlive = (pid) => processes().some((it) => it.pid === Number(pid) && it.state !== 'Z')
