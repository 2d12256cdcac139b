// Builds the addon for Windows on Debian: unoptimised and with MinGW, where a release uses MSVC.
import fs from 'node:fs'
import path from 'node:path'
import { aptInstall, PROJECT, run } from '../release/shell.mjs'
import { compilerFor } from '../release/toolchain.mjs'
import { cached, CROSS } from '../release/tools.mjs'

const TARGET = 'x86_64-pc-windows-gnu'

/** Rustup's target comes with these; one built from source does not. */
function buildStartupObjects(rustc) {
  for (const name of ['rsbegin', 'rsend']) {
    const object = path.join(CROSS, 'sysroot/lib/rustlib', TARGET, `lib/${name}.o`)
    const source = `/usr/lib/rustlib/src/rust/library/rtstartup/${name}.rs`
    if (fs.existsSync(object)) continue
    run(rustc, ['--target', TARGET, '--emit=obj', '-o', object, source], { env: { RUSTC_BOOTSTRAP: '1' } })
  }
}

/** napi-build insists on a libnode, but napi finds its symbols in node.exe when it loads: empty archives do. */
function emptyLibnode() {
  return cached('empty-libnode', (dir) => {
    for (const name of ['libnode.dll', 'libnode.a']) fs.writeFileSync(path.join(dir, name), '!<arch>\n')
  })
}

/** Gives the path of the DLL. */
export function buildAddon() {
  aptInstall('gcc-mingw-w64-x86-64-win32')
  const compiler = compilerFor([{ os: 'win32', target: TARGET }], 'check')
  if (compiler.RUSTC) buildStartupObjects(compiler.RUSTC)
  // A directory of its own, so that it need not wait for the other cross builds.
  const CARGO_TARGET_DIR = path.join(CROSS, 'wine-addon')
  const env = { ...compiler, CARGO_TARGET_DIR, CARGO_PROFILE_DEV_DEBUG: '0', LIBNODE_PATH: emptyLibnode() }
  run('cargo', ['build', '--locked', '--package', 'wolf-node', '--target', TARGET], { cwd: PROJECT, env })
  return path.join(CARGO_TARGET_DIR, TARGET, 'debug/wolf_node.dll')
}
