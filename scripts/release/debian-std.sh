#!/usr/bin/env bash
# Builds Rust's standard library for other targets from Debian's sources, for machines where `rustup target add` is not
# to be had. Afterwards DIR/rustc is a compiler that knows those targets.
#
# Usage: debian-std.sh DIR build|check TARGET...    (`check` does not optimise, which is enough for `cargo check`)
set -euo pipefail

"$(dirname "$0")/../apt-install.sh" rustc-web cargo-web rust-web-src
mkdir -p "$1" && cd "$1"
mode=$2
shift 2

host=$(/usr/bin/rustc --print host-tuple)
# A library serves only the compiler that built it.
sysroot=$PWD/sysroot-$(/usr/bin/rustc --version | cut -d ' ' -f 2)
mkdir -p "$sysroot/lib/rustlib" empty/src
ln -sfn "/usr/lib/rustlib/$host" "$sysroot/lib/rustlib/$host"
ln -sfn "$sysroot" sysroot
printf '#!/bin/sh\nexec /usr/bin/rustc --sysroot "%s" "$@"\n' "$sysroot" >rustc
chmod +x rustc

missing=()
for target in "$@"; do
  home=$sysroot/lib/rustlib/$target
  [[ $target == "$host" || -e $home/made-by-build || -e $home/made-by-$mode ]] || missing+=("$target")
done
((${#missing[@]} > 0)) || exit 0

cd empty
printf '[package]\nname = "empty"\nedition = "2024"\n[workspace]\n' >Cargo.toml
: >src/lib.rs
rm -rf target
[[ $mode == build ]] || export CARGO_PROFILE_RELEASE_OPT_LEVEL=0
# Link-time optimisation needs the bitcode.
RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 RUSTFLAGS=-Cembed-bitcode=yes /usr/bin/cargo build --quiet --release --offline \
  -Zbuild-std=std,panic_abort --target-dir target "${missing[@]/#/--target=}" \
  --config 'source.crates-io.replace-with="debian"' \
  --config 'source.debian.directory="/usr/lib/rustlib/src/rust/library/vendor"'

for target in "${missing[@]}"; do
  home=$sysroot/lib/rustlib/$target
  rm -rf "$home"
  mkdir -p "$home/lib"
  find "target/$target/release/deps" \( -name '*.rlib' -o -name '*.rmeta' \) ! -name 'libempty-*' -exec cp -t "$home/lib" {} +
  touch "$home/made-by-$mode"
done
rm -rf target
