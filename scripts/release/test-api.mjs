// Runs the API suite on a release binary. Usage: node scripts/release/test-api.mjs PLATFORM
import fs from 'node:fs'
import path from 'node:path'
import { isBuilt, platformNamed } from './platforms.mjs'
import { fail, PROJECT, run } from './shell.mjs'

const platform = platformNamed(process.argv[2])
if (!isBuilt(platform)) fail(`${platform.name} is not built. Run "node scripts/release/build.mjs ${platform.name}".`)
run(process.execPath, ['scripts/build.mjs', '--no-addon'])

const isWasm = platform.os === 'wasi'
if (!isWasm) {
  const addon = path.join(PROJECT, 'dist', platform.manifest.main)
  fs.rmSync(addon, { force: true })
  fs.copyFileSync(platform.binary, addon)
  // The next build puts the checkout's own binary back.
  fs.rmSync(path.join(PROJECT, 'target/napi/addon.digest'), { force: true })
  // The suite would also pass on a fallback.
  run(process.execPath, ['-e', 'require(process.argv[1])', addon])
}
const suites = ['__test__/api', ...(platform.os === 'win32' ? ['__test__/cli/on-windows.test.mjs'] : [])]
run('npx', ['--no', '--', 'ava', ...suites], { env: { NAPI_RS_FORCE_WASI: isWasm ? '1' : '' } })
