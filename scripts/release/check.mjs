// Type-checks the Rust for platforms that cannot be linked here. Usage: node scripts/release/check.mjs PLATFORM...
import { platformNamed } from './platforms.mjs'
import { fail, run } from './shell.mjs'
import { compilerFor } from './toolchain.mjs'

const platforms = process.argv.slice(2).map(platformNamed)
if (platforms.length === 0) fail('name the platforms to check, such as darwin-arm64 or win32-x64-msvc.')

const env = compilerFor(platforms, 'check')
const targets = platforms.map(({ target }) => `--target=${target}`)
run('cargo', ['check', '--workspace', '--locked', ...targets], { env: { ...env, RUSTFLAGS: '-Dwarnings' } })
