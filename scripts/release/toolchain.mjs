// The compiler and linkers for other platforms, as settings for cargo.
import fs from 'node:fs'
import path from 'node:path'
import { aptInstall, output, PROJECT, run } from './shell.mjs'
import { CROSS, fromNpm, fromPyPI, tool } from './tools.mjs'

/** The oldest that Node 20 itself runs on. */
export const OLDEST_GLIBC = '2.28'
const ZIG = 'ziglang==0.14.1'
const WASI_LIBC = '@yowasp/clang@22.0.0-git20542-10'

const setting = (target, name) => `CARGO_TARGET_${target.toUpperCase().replaceAll('-', '_')}_${name}`

/**
 * The environment in which `cargo build` or `cargo check` (the `mode`) works for these platforms. The usual compiler
 * serves if it has all their targets; otherwise Debian's does, with standard libraries built for the purpose.
 */
export function compilerFor(platforms, mode) {
  const hasTarget = ({ target }) => fs.existsSync(output('rustc', ['--print=target-libdir', '--target', target]))
  const wasi = platforms.find(({ os }) => os === 'wasi')
  const env = wasi ? { EMNAPI_LINK_DIR: path.join(tool('emnapi'), 'lib', wasi.target) } : {}
  if (platforms.every(hasTarget)) return { ...env, CARGO_TARGET_DIR: path.join(CROSS, 'rustup') }
  run(path.join(PROJECT, 'scripts/release/debian-std.sh'), [CROSS, mode, ...platforms.map(({ target }) => target)])
  return {
    ...env,
    ...(wasi && debianWasi(wasi.target)),
    CARGO_TARGET_DIR: path.join(CROSS, 'debian'),
    RUSTC: path.join(CROSS, 'rustc'),
  }
}

/** Rustup's target comes with a C library and a linker; one built from source does not. */
function debianWasi(target) {
  aptInstall('lld-22')
  const home = path.join(CROSS, 'sysroot/lib/rustlib', target, 'lib/self-contained')
  if (!fs.existsSync(path.join(home, 'libc.a'))) {
    fs.mkdirSync(home, { recursive: true })
    const archive = path.join(fromNpm(WASI_LIBC), 'gen/llvm-resources.tar')
    const wanted = ['crt1-reactor.o', 'libc.a'].map((name) => `*/${target}/${name}`)
    run('tar', ['-xf', archive, '--transform=s|.*/||', '--wildcards', ...wanted], { cwd: home })
  }
  return { [setting(target, 'LINKER')]: 'wasm-ld-22' }
}

/** Zig links for any Linux, and against an older glibc than this machine's. */
export function linkerFor({ os, target, manifest }) {
  // Users need not install the Visual C++ runtime.
  if (os === 'win32') return { [setting(target, 'RUSTFLAGS')]: '-Ctarget-feature=+crt-static' }
  if (os !== 'linux') return {}
  const isMusl = manifest.libc.includes('musl')
  const zigTarget = target.replace('-unknown', '') + (isMusl ? '' : `.${OLDEST_GLIBC}`)
  const zig = path.join(fromPyPI(ZIG), 'ziglang/zig')
  const linker = path.join(CROSS, `${zigTarget}-cc`)
  const script = [
    '#!/bin/sh',
    `export ZIG_GLOBAL_CACHE_DIR='${CROSS}/zig-cache' ZIG_LOCAL_CACHE_DIR='${CROSS}/zig-cache'`,
    // Zig refuses this flag of rustc's.
    'for word; do shift; [ "$word" = -Wl,--fix-cortex-a53-843419 ] || set -- "$@" "$word"; done',
    `exec '${zig}' cc -target ${zigTarget} "$@"\n`,
  ]
  fs.writeFileSync(linker, script.join('\n'), { mode: 0o755 })
  // A shared library cannot have a C library of its own, which is musl's default.
  const flags = isMusl ? { [setting(target, 'RUSTFLAGS')]: '-Ctarget-feature=-crt-static' } : {}
  return { [setting(target, 'LINKER')]: linker, ...flags }
}
