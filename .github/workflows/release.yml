name: Release

# Pushing a tag publishes. A run started by hand, even on a tag, does all but that.
on:
  push:
    tags: ['v*']
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    strategy:
      matrix:
        include:
          - runner: ubuntu-24.04
            platforms: linux-x64-gnu linux-x64-musl linux-arm64-gnu linux-arm64-musl wasm32-wasi
          - runner: macos-latest
            platforms: darwin-x64 darwin-arm64
          - runner: windows-latest
            platforms: win32-x64-msvc
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 45
    env:
      RUSTUP_TOOLCHAIN: 1.95.0
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: lts/*
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --no-self-update
      - run: node scripts/release/build.mjs --rustup ${{ matrix.platforms }}
      - uses: actions/upload-artifact@v4
        with:
          name: binaries-${{ matrix.runner }}
          path: |
            npm/*/wolf.*
            npm/*/emnapi.cjs
          if-no-files-found: error

  pack:
    needs: build
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: lts/*
      - uses: actions/download-artifact@v4
        with:
          pattern: binaries-*
          merge-multiple: true
          path: npm
      - run: npm ci --ignore-scripts
      - run: node scripts/release/pack.mjs
      - run: npm run test:install -- contents.install.mjs
      - uses: actions/upload-artifact@v4
        with:
          name: packages
          path: target/packages
          if-no-files-found: error

  test:
    needs: pack
    strategy:
      fail-fast: false
      matrix:
        node: ['20', 'lts']
        system:
          - { platform: linux-x64-gnu, runner: ubuntu-24.04 }
          - { platform: linux-arm64-gnu, runner: ubuntu-24.04-arm }
          - { platform: linux-x64-musl, runner: ubuntu-24.04 }
          - { platform: linux-arm64-musl, runner: ubuntu-24.04-arm }
          - { platform: darwin-x64, runner: macos-15-intel }
          - { platform: darwin-arm64, runner: macos-latest }
          - { platform: win32-x64-msvc, runner: windows-latest }
          - { platform: wasm32-wasi, runner: ubuntu-24.04 }
    runs-on: ${{ matrix.system.runner }}
    timeout-minutes: 30
    env:
      TESTS: |
        npm ci --ignore-scripts
        npm run test:install -- registry.install.mjs fallback.install.mjs
        node scripts/release/test-api.mjs ${{ matrix.system.platform }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node == 'lts' && 'lts/*' || matrix.node }}
      - uses: actions/download-artifact@v4
        with:
          pattern: binaries-*
          merge-multiple: true
          path: npm
      - uses: actions/download-artifact@v4
        with:
          name: packages
          path: target/packages
      - if: ${{ !endsWith(matrix.system.platform, '-musl') }}
        run: sh -ec "$TESTS"
      # Actions cannot run in an Alpine container on arm64, so only this step does.
      - if: ${{ endsWith(matrix.system.platform, '-musl') }}
        run: >-
          docker run --rm --init --volume "$PWD:/wolf" --workdir /wolf node:${{ matrix.node }}-alpine
          sh -ec "apk add coreutils git; $TESTS"

  publish:
    if: github.event_name == 'push' && github.ref_type == 'tag'
    needs: test
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    environment: release
    permissions:
      contents: read
      # For trusted publishing and for provenance.
      id-token: write
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: lts/*
      - uses: actions/download-artifact@v4
        with:
          name: packages
          path: target/packages
      - run: node scripts/release/publish.mjs --registry "$(npm config get registry)" --trusted --provenance
        env:
          # Only until every package exists and has this workflow as its trusted publisher.
          FIRST_PUBLISH_TOKEN: ${{ secrets.FIRST_PUBLISH_TOKEN }}
