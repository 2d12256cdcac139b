import path from 'node:path'
import test from 'ava'
import { WolfError, watch } from 'wolf'
import { scratch } from '../helpers/basics.mjs'
import { script } from '../helpers/child.mjs'

const WRONG = [
  [[42], /not a path/],
  [[undefined], /not a path/],
  [['a\0b'], /not a path/],
  [[new URL('https://example.invalid/')], /not a path/],
  [['.', 'fast'], /options are 'fast'/],
  [['.', { recurse: true }], /no option 'recurse'.*recursive/],
  [['.', { recursive: 'yes' }], /'recursive' is 'yes'.*true or false/],
  [['.', { depth: -1 }], /'depth' is -1/],
  [['.', { depth: 1.5 }], /whole number/],
  [['.', { recursive: false, depth: 2 }], /recursive: false.*depth: 2/],
  [['.', { events: [] }], /one or more/],
  [['.', { events: ['change'] }], /change.*create/],
  [['.', { debounce: NaN }], /'debounce' is NaN/],
  [['.', { pollInterval: 0 }], /from 1/],
  [['.', { ignore: [() => true] }], /glob, a RegExp/],
  [['.', { backend: 'kqueue' }], /auto or inotify/],
  [['.', { signal: {} }], /AbortSignal/],
  [['.', { state: true }], /'state' is not a path/],
  [['.', {}, 'listener'], /not a function/],
]

for (const [args, message] of WRONG) {
  test(`watch(${args.map((arg) => JSON.stringify(arg))}) is refused`, async (t) => {
    await t.throwsAsync(watch(...args).ready, { instanceOf: WolfError, code: 'WOLF_INVALID_OPTION', message })
  })
}

test('a missing path rejects both ready and the iteration', async (t) => {
  const missing = path.join(scratch(t), 'missing')
  const watcher = watch([path.dirname(missing), missing])
  const error = await t.throwsAsync(watcher.ready, { instanceOf: WolfError, code: 'ENOENT', message: /allowMissing/ })
  t.is(error.path, missing)
  await t.throwsAsync(watcher[Symbol.asyncIterator]().next(), { is: error })
  await t.throwsAsync(watcher.batches().next(), { is: error })
  await t.notThrowsAsync(watcher.close())
})

test('other paths that lead nowhere have their codes', async (t) => {
  await t.throwsAsync(watch(path.join(scratch(t, { file: '' }), 'file/below')).ready, { code: 'ENOTDIR' })
  await t.throwsAsync(watch('').ready, { code: 'ENOENT' })
})

test('a name cannot forge a line in a message', async (t) => {
  await t.throwsAsync(watch('no\nsuch\x1b[2J').ready, { message: /^Cannot watch 'no\\nsuch\\x1b\[2J'/ })
})

test('the channel that is not used raises no unhandled rejection', async (t) => {
  const child = script(
    t,
    `import { watch } from 'wolf'
    await watch('missing').ready.catch((error) => console.log(error.code))
    try { for await (const _ of watch('missing')); } catch (error) { console.log(error.code) }
    try { for await (const _ of watch('.', { depth: 'x' })); } catch (error) { console.log(error.code) }`,
  )
  t.like(await child.ended(), { status: 0 })
  t.deepEqual(child.lines, ['ENOENT', 'ENOENT', 'WOLF_INVALID_OPTION'])
  t.notRegex(child.stderr, /missing|depth/)
})

test('an error that nobody would hear of becomes a warning', async (t) => {
  const child = script(t, `import { watch } from 'wolf'; watch('missing', () => {}); watch('.', { x: 1 }, () => {})`)
  t.like(await child.ended(), { status: 0 })
  t.regex(child.stderr, /Cannot watch 'missing'/)
  t.regex(child.stderr, /no option 'x'/)
})
