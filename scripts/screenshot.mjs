// Draws docs/wolfrun.svg from a real session of wolfrun in tmux. Build first.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'

const PROJECT = fileURLToPath(new URL('..', import.meta.url))
const [COLUMNS, CHARACTER_WIDTH, LINE_HEIGHT, MARGIN] = [80, 8.45, 20, 16]
const PLAIN = '#d4d4d4'
/** By their numbers in the terminal's escape sequences. */
const COLOURS = { 31: '#f48771', 32: '#89d185', 33: '#e5c07b', 36: '#56b6c2' }

const FILES = {
  'package.json': '{ "type": "module" }',
  'src/sum.js': 'export const sum = (a, b) => a - b\n',
  'src/test.js': `import { sum } from './sum.js'
const total = sum(2, 3)
console.log(total === 5 ? '1 test passed' : \`sum(2, 3) should be 5, but is \${total}\`)
process.exitCode = total === 5 ? 0 : 1
`,
}

/** The lines of the screen after a failed run, a save and a good run, with their escape sequences. */
async function captureSession(base) {
  const dir = path.join(base, 'project')
  fs.mkdirSync(path.join(dir, 'src'), { recursive: true })
  for (const [name, content] of Object.entries(FILES)) fs.writeFileSync(path.join(dir, name), content)
  fs.symlinkSync(path.join(PROJECT, 'dist/wolfrun.js'), path.join(base, 'wolfrun'))
  const env = { PATH: `${base}:${process.env.PATH}`, HOME: base, SHELL: '/bin/sh', LANG: 'C.UTF-8' }
  const tmux = (...args) =>
    execFileSync('tmux', ['-f', '/dev/null', '-S', path.join(base, 'socket'), ...args], { cwd: dir, env }).toString()
  const waitFor = async (text) => {
    for (const deadline = Date.now() + 20_000; !tmux('capture-pane', '-p').includes(text); await sleep(50)) {
      if (Date.now() > deadline) throw new Error(`No '${text}' on this screen:\n${tmux('capture-pane', '-p')}`)
    }
  }
  tmux('new-session', '-d', '-x', String(COLUMNS), '-y', '24', 'PS1="$ " exec sh')
  try {
    await waitFor('$')
    tmux('send-keys', 'wolfrun -w src node src/test.js', 'Enter')
    await waitFor('failed')
    fs.writeFileSync(path.join(dir, 'src/sum.js'), FILES['src/sum.js'].replace('-', '+'))
    await waitFor('] ok')
    return tmux('capture-pane', '-p', '-e').trimEnd().split('\n')
  } finally {
    tmux('kill-server')
  }
}

function drawScreen(lines) {
  // tmux repeats no escape sequence, so a colour lasts into the next line.
  let colour = PLAIN
  const rows = lines.map((line, row) => {
    const spans = line.split('\x1b[').map((part, at) => {
      const [, codes, text] = at === 0 ? ['', undefined, part] : /^([\d;]*)m(.*)$/.exec(part)
      if (codes !== undefined) colour = COLOURS[codes.split(';').at(-1)] ?? PLAIN
      return text && `<tspan fill="${colour}">${text.replaceAll('&', '&amp;').replaceAll('<', '&lt;')}</tspan>`
    })
    return `<text x="${MARGIN}" y="${MARGIN + (row + 0.75) * LINE_HEIGHT}" xml:space="preserve">${spans.join('')}</text>`
  })
  const [width, height] = [COLUMNS * CHARACTER_WIDTH + 2 * MARGIN, lines.length * LINE_HEIGHT + 2 * MARGIN]
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="monospace" font-size="14">
<rect width="100%" height="100%" rx="6" fill="#1e1e1e"/>
${rows.join('\n')}
</svg>
`
}

const base = fs.mkdtempSync(path.join(os.tmpdir(), 'wolf-screenshot-'))
try {
  fs.writeFileSync(path.join(PROJECT, 'docs/wolfrun.svg'), drawScreen(await captureSession(base)))
} finally {
  fs.rmSync(base, { recursive: true })
}
