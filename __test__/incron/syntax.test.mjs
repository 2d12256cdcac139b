import test from 'ava'
import fc from 'fast-check'
import { compilePath, matchesName, roughSource } from '../../dist/commands/incron/syntax/glob.js'
import { parseTable, diagnosticsOf } from '../../dist/commands/incron/syntax/table.js'

const SEEDED = { seed: 6, numRuns: 500 }
const parse = (text) => parseTable(Buffer.from(text))

/** From <sys/inotify.h>. */
const BITS = {
  IN_ACCESS: 1,
  IN_MODIFY: 2,
  IN_ATTRIB: 4,
  IN_CLOSE_WRITE: 8,
  IN_CLOSE_NOWRITE: 16,
  IN_OPEN: 32,
  IN_MOVED_FROM: 64,
  IN_MOVED_TO: 128,
  IN_CREATE: 256,
  IN_DELETE: 512,
  IN_DELETE_SELF: 1024,
  IN_MOVE_SELF: 2048,
  IN_CLOSE: 24,
  IN_MOVE: 192,
  IN_ALL_EVENTS: 4095,
}

test('any rule is read back as it was written', (t) => {
  const character = fc.constantFrom(...'ab./ \t"\'\\#$*?[é', '😀')
  const spellings = [
    (path) => path.replace(/[ \t\\*]/g, '\\$&'),
    (path) => `"${path.replace(/["\\*]/g, '\\$&')}"`,
    (path) => `'${path.replace(/['\\*]/g, '\\$&')}'`,
  ]
  const rule = fc.record({
    path: fc.string({ unit: character }).map((rest) => `/${rest}`),
    spell: fc.constantFrom(...spellings),
    words: fc.shuffledSubarray(Object.keys(BITS), { minLength: 1 }),
    form: fc.constantFrom('upper', 'lower', 'number'),
    gap: fc.constantFrom(' ', '\t', ' \t  '),
    before: fc.constantFrom('', '  ', '\n', '# note\n'),
  })
  const layout = [fc.array(rule), fc.constantFrom('\n', '\r\n'), fc.constantFrom('', '\ufeff')]
  const holds = (rules, newline, mark) => {
    const bits = (words) => words.reduce((all, word) => all | BITS[word], 0)
    const lines = rules.map(({ path, spell, words, form, gap, before }) => {
      const mask = { upper: words.join(), lower: words.join().toLowerCase(), number: bits(words) }[form]
      return before + [spell(path), mask, 'run  it'].join(gap)
    })
    const table = parse(mark + lines.join('\n').replaceAll('\n', newline))
    t.deepEqual(table.errors, [])
    t.deepEqual(
      table.rules.map(({ path, mask, script }) => [path.base, mask.events, script]),
      rules.map(({ path, words }) => [path, bits(words), 'run  it']),
    )
  }
  fc.assert(fc.property(...layout, holds), SEEDED)
})

test('any line is a rule or an error, and spoils no other', (t) => {
  const piece = fc.constantFrom(...'/ \\"\'*[]-$#@(`,=8', '/a', ' IN_OPEN ', '..', '\r', '\xff', 'case ')
  const holds = (junk) => {
    const { rules, errors } = parseTable(Buffer.from(`/a 1 x\n/${junk}\n/b 2 y`, 'latin1'))
    t.deepEqual([...rules, ...errors].map(({ line }) => line).toSorted(), [1, 2, 3])
    t.like(rules.at(-1), { line: 3, script: 'y' })
  }
  fc.assert(fc.property(fc.string({ unit: piece, maxLength: 30, size: 'max' }), holds), { ...SEEDED, numRuns: 3000 })
})

const BAD_LINES = [
  ['tmp IN_CREATE x', 'not absolute'],
  ['PATH=/bin', 'cannot set variables'],
  ['/tmp', 'mask and the command are missing'],
  ['/tmp IN_CREATE', 'command is missing'],
  ['/tmp IN_CRATE x', "unknown mask word 'IN_CRATE'"],
  ['/tmp create x', 'write IN_CREATE'],
  ['/tmp IN_CREATE|IN_DELETE x', 'with commas'],
  ['/tmp IN_CREATE, IN_DELETE x', 'empty word'],
  ['/tmp IN_CREATE IN_DELETE x', 'space in it'],
  ['/tmp IN_CREATE recursive=false x', 'space in it'],
  ['/tmp IN_CREATE,recursive=no x', '=true or =false'],
  ['/tmp IN_ONESHOT x', 'names no event'],
  ['/tmp 0 x', 'names no event'],
  ['/tmp 4096 x', 'stand for no event'],
  ['/tmp 4294967304 x', 'stand for no event'],
  ['/tmp 0x100 x', 'in decimal'],
  ['/my files/a IN_CREATE x', 'if the path has a space'],
  ['/tmp\u00a0IN_CREATE x', 'U+00A0'],
  ['"/tmp IN_CREATE x', 'closing "'],
  ["/tmp IN_CREATE echo it's", "closing '"],
  ['/tmp IN_CREATE echo \\', 'cannot be continued'],
  ['/tmp IN_CREATE echo $(( ($#) + 1 ))', 'arithmetic'],
  ['/tmp IN_CREATE (( "$#" ))', 'arithmetic'],
  ['/tmp IN_CREATE echo "$[$#]"', 'arithmetic'],
  ['/tmp/*/../a IN_CREATE x', "'..' after a wildcard"],
  [`/${'a'.repeat(4095)} IN_CREATE x`, 'longer than 4095'],
  [`/tmp IN_CREATE ${'a'.repeat(130_000)}`, 'too long'],
  [`/tmp IN_CREATE ${'$('.repeat(101)}`, 'nested too deeply'],
]

for (const [line, cause] of BAD_LINES) {
  test(`refuses ${line.slice(0, 50)}`, (t) => {
    const table = parse(`# comment\n${line}\n/ok 1 x`)
    const [remark, ...others] = diagnosticsOf(table, 'file')
    t.true(remark.startsWith('file:2: ') && remark.includes(cause), remark)
    t.deepEqual([others, table.rules.length], [[], 1])
  })
}

test('reads the options', (t) => {
  const flags = (mask) => Object.entries(parse(`/a ${mask} x`).rules[0].mask).flatMap(([k, v]) => (v === true ? k : []))
  t.deepEqual(flags('IN_OPEN'), ['recursive'])
  t.deepEqual(flags('12,recursive=false,dotdirs=true,loopable=true'), ['dotdirs', 'noLoop'])
  t.deepEqual(flags('in_no_loop,IN_OPEN,IN_ONLYDIR'), ['recursive', 'noLoop', 'onlyDir'])
  t.deepEqual(flags(2 ** 31 + 2 ** 25 + 1), ['recursive', 'oneShot', 'dontFollow'])
})

test('reads or names other encodings', (t) => {
  const utf16 = Buffer.from('\ufeff/é 1 x\r\n', 'utf16le')
  for (const bytes of [utf16, Buffer.from(utf16).swap16()]) t.is(parseTable(bytes).rules[0].path.base, '/é')
  t.regex(parseTable(utf16.subarray(2)).errors[0].message, /UTF-16 without a byte-order mark/)
  t.regex(parseTable(Buffer.from('fffe00002f000000', 'hex')).errors[0].message, /UTF-32/)
  const latin = parseTable(Buffer.from('# é\n/é 1 x\n/e 1 x', 'latin1'))
  t.regex(diagnosticsOf(latin, 'f').join(), /^f:2: .*Latin-1/)
  t.is(latin.rules.length, 1)
})

test('refuses a table past a limit as a whole', (t) => {
  t.is(parse('/a 1 x\n'.repeat(4096)).rules.length, 4096)
  t.regex(diagnosticsOf(parse('/a 1 x\n'.repeat(4097)), 'f').join(), /^f: .*4096 rules/)
  t.is(parse('/a 1 x\n'.padEnd(2 ** 20, '#')).rules.length, 1)
  t.regex(diagnosticsOf(parse('/a 1 x\n'.padEnd(2 ** 20 + 1, '#')), 'f').join(), /^f: .*1 MiB/)
})

test('warns of a name that is handed on as code', (t) => {
  const warns = (command) => parse(`/a 1 ${command}`).rules.length && parse(`/a 1 ${command}`).warnings.length
  for (const it of ['bash -c "cat $@/$#"', "sh -ec 'cat $#'", 'eval cat $#', 'ssh host rm $#', '[[ $# -gt 1 ]]']) {
    t.is(warns(it), 1, it)
  }
  for (const it of [`sh -c 'cat "$$1"' sh $#`, `sh -c 'cat "$$WOLF_NAME"'`, 'wc -c $#']) t.is(warns(it), 0, it)
})

test('a pattern matches as its regular expression does, and the rough one no less', (t) => {
  const pieces = { a: 'a', é: 'é', '.': '\\.', '*': '.*', '?': '.', '[a-b]': '[a-b]', '[!a]': '[^a]' }
  const holds = (parts, name) => {
    const characters = Array.from(`/*/${parts.join('')}x`, (text) => ({ text, isEscaped: false }))
    const pattern = compilePath(characters).names[1]
    const isMatch = new RegExp(`^${parts.map((part) => pieces[part]).join('')}x$`, 'su').test(`${name}x`)
    t.is(matchesName(pattern, `${name}x`, true), isMatch)
    if (isMatch) t.regex(`${name}x`, new RegExp(`^${roughSource(pattern)}$`))
  }
  const parts = fc.array(fc.constantFrom(...Object.keys(pieces)), { maxLength: 4 })
  const name = fc.string({ unit: fc.constantFrom(...'abé.\n'), maxLength: 4 })
  fc.assert(fc.property(parts, name, holds), { ...SEEDED, numRuns: 3000 })
})
