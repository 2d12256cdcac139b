#!/usr/bin/env bash
# Builds watchexec into bench/tools, for the benchmark and for the test that compares wolfrun with it, and prints its
# path. --quick builds it unoptimised and under another name, which serves the test and not the benchmark.
set -euo pipefail
version=2.8.0
tools=$(cd "$(dirname "$0")/.." && pwd)/bench/tools
options=()

if [[ ${1-} == --quick ]]; then
  tools+=/quick
  options=(--debug --config profile.dev.debug=false --config profile.dev.incremental=false)
fi
if [[ $("$tools/bin/watchexec" -V 2>/dev/null) != "watchexec $version"* ]]; then
  # From elsewhere, so that none of this workspace's settings apply.
  (cd / && cargo install --locked --force --root "$tools" "${options[@]}" "watchexec-cli@$version") >&2
fi
echo "$tools/bin/watchexec"
