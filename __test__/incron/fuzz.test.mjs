// Feeds mutated tables to the parser. WOLF_FUZZ_SEED sets the first seed, and WOLF_FUZZ_SECONDS how long it runs.
import test from 'ava'
import { diagnosticsOf, parseTable } from '../../dist/commands/incron/syntax/table.js'
import { seededRandom } from '../helpers/changer.mjs'

const QUICK_RUNS = 2000
const SAMPLES = [
  '/srv/in IN_CLOSE_WRITE,IN_MOVED_TO,recursive=false /usr/bin/take $@/$# "$%" $&\n',
  '/srv/my\\ files/*.[ch] 0x8,IN_NO_LOOP,dotdirs=true sh -c \'echo "$1"\' - $# # comment\n',
  '/a/?*/b IN_ALL_EVENTS x=$(cat "$@/$#"); [ $((1 + 2)) = `echo ${x:-$#}` ] && cat <<E >$$.log\r\n',
]
const SYNTAX = [...'\'"`\\$@#%&(){}[]*?!^-,=;|<> \t\r\n\0\x1b\xff', '$(', '$((', '${', '\xff\xfe', 'eval ', 'sh -c ']

function mutate(random, sample) {
  let text = sample
  for (let count = 1 << random(4); count > 0; count--) {
    const start = random(text.length + 1)
    const end = start + random(2) * random(12)
    const piece = [SYNTAX[random(SYNTAX.length)], text.slice(start, end), String.fromCharCode(random(256)), ''][
      random(4)
    ]
    text = (text.slice(0, start) + piece.repeat(random(8) === 0 ? 1 << random(12) : 1) + text.slice(end)).slice(
      0,
      1 << 16,
    )
  }
  return Buffer.from(text, 'latin1')
}

test('any table is parsed into rules and diagnostics', (t) => {
  const first = Number(process.env.WOLF_FUZZ_SEED ?? 1)
  const end = Date.now() + 1000 * Number(process.env.WOLF_FUZZ_SECONDS ?? 0)
  let [runs, rules] = [0, 0]
  for (; runs < QUICK_RUNS || Date.now() < end; runs++) {
    const random = seededRandom((((first + runs) * 7919) % 2_147_483_646) + 1)
    try {
      const table = parseTable(mutate(random, SAMPLES[random(SAMPLES.length)]), random(2) === 0)
      if (diagnosticsOf(table, 'table').length < Math.min(1, table.errors.length)) throw new Error('no diagnostic')
      rules += table.rules.length
    } catch (error) {
      return t.fail(`Seed ${first + runs} failed: ${error.stack}`)
    }
  }
  t.log(`${rules} rules in ${runs} tables`)
  return t.true(rules > 0)
})
