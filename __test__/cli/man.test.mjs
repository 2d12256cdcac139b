import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { manPage } from '../../dist/cli-kit/man-page.js'
import { loadTables } from '../../scripts/manuals.mjs'
import { PROJECT, canRun, scratch, sh } from '../helpers/basics.mjs'

const withMan = canRun('command -v man; command -v mandoc') ? test : test.skip
const manifest = JSON.parse(fs.readFileSync(path.join(PROJECT, 'package.json'), 'utf8'))

/** The page as `man` shows it, after its warnings, with single spaces between words. */
function shown(file) {
  const env = { MANWIDTH: '100', LC_ALL: 'C.UTF-8' }
  return sh(PROJECT, `mandoc -T lint -W warning ${file} 2>&1; man --warnings -l ${file} 2>&1`, env).replace(/\s+/g, ' ')
}

for (const { name, examples = [] } of loadTables()) {
  withMan(`man ${name} has all of --help, and no warning`, (t) => {
    const file = `dist/man/${name}.1`
    t.true(manifest.man.includes(file), 'package.json names it, so that npm installs it')
    const page = shown(file)
    t.regex(page, new RegExp(`^${name.toUpperCase()}\\(1\\) User Commands \\S+ NAME ${name} - .* SYNOPSIS .* OPTIONS `))
    const flags = sh(PROJECT, `'${process.execPath}' ${manifest.bin[name]} --help`).match(/(?<=^ {2})(-\w, )?-[\w-]+/gm)
    t.true(flags.includes('--completions'))
    t.deepEqual(
      [...flags, ...examples.map(([line]) => line)].filter((text) => !page.includes(` ${text} `)),
      [],
    )
  })
}

withMan('what means something to roff is shown as it was written', (t) => {
  const texts = ['.git is left out', '\'quoted\' \\n `a` ^b ~/c "d" --e', 'µs']
  const table = {
    name: 'sample',
    summary: 'Show text.',
    operands: { syntax: '[file]', help: 'a file' },
    groups: [{ title: 'Flags', flags: texts.map((help) => ({ syntax: '--flag', help })) }],
  }
  const page = manPage(table, { version: '1', date: '2026-07-29', commands: [] })
  const text = shown(path.join(scratch(t, { 'sample.1': page }), 'sample.1'))
  for (const help of texts) t.true(text.includes(`--flag ${help} `), text)
})

for (const { name, groups } of loadTables()) {
  test(`${name} --help fits 80 columns, and describes each flag in sentences`, (t) => {
    const lines = sh(PROJECT, `'${process.execPath}' ${manifest.bin[name]} --help`).split('\n')
    t.deepEqual(
      lines.filter((line) => line.length > 80),
      [],
    )
    t.deepEqual(
      groups.flatMap(({ flags }) => flags).filter(({ help }) => !/^[A-Z][a-z]+ .*\.$/.test(help)),
      [],
    )
  })
}
