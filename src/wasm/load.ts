// Starts the engine's WebAssembly build, with emnapi as its Node-API.
import fs from 'node:fs'
import path from 'node:path'
import type { NativeCommand, NativeOptions, NativeRoot } from '../binding.js'
import type { Binding } from '../native.js'
import { diskImports } from './disk.js'
import { GuestMemory } from './guest.js'
import { toGuest } from './paths.js'
import { wasiImports } from './wasi.js'

/** In pages of 64 KiB: room for the stack that crates/wolf-node/build.rs sets and for the data, up to all there is. */
const MEMORY = { initial: 128, maximum: 65536 }
const WASI = 'wasi_snapshot_preview1'

/** TypeScript has these only among the browser's types. */
declare const WebAssembly: {
  Memory: new (limits: typeof MEMORY) => { readonly buffer: ArrayBuffer }
  Module: { new (bytes: Uint8Array): object; imports(module: object): { module: string; name: string }[] }
}

type Imports = Record<string, object>

/** What scripts/release/build.mjs bundles beside the binary. */
interface Emnapi {
  createContext(): { suppressDestroy(): void }
  instantiateNapiModuleSync(
    module: object,
    options: {
      context: object
      plugins: unknown[]
      overwriteImports(imports: Imports): Imports
      beforeInit(source: { instance: { exports: Record<string, () => void> } }): void
    },
  ): { napiModule: { exports: Binding } }
  asyncWork: unknown
  tsfn: unknown
}

export function loadWasm(file: string): Binding {
  const emnapi = require(path.join(path.dirname(file), 'emnapi.cjs')) as Emnapi
  const compiled = new WebAssembly.Module(fs.readFileSync(file))
  const wasiNames = WebAssembly.Module.imports(compiled).flatMap(({ module, name }) => (module === WASI ? [name] : []))
  const memory = new WebAssembly.Memory(MEMORY)
  const guest = new GuestMemory(memory)
  const context = emnapi.createContext()
  // It would end at 'beforeExit', whose listeners may still use a watcher.
  context.suppressDestroy()
  const { napiModule } = emnapi.instantiateNapiModuleSync(compiled, {
    context,
    plugins: [emnapi.asyncWork, emnapi.tsfn],
    overwriteImports: (imports) => ({
      ...imports,
      // napi-rs looks for Node-API in `env`.
      env: { ...imports.env, ...imports.napi, ...imports.emnapi, memory },
      [WASI]: wasiImports(guest, wasiNames),
      wolf: diskImports(guest),
    }),
    beforeInit({ instance: { exports } }) {
      const registrations = Object.keys(exports).filter((name) => name.startsWith('__napi_register__'))
      for (const name of ['_initialize', ...registrations]) exports[name]?.()
    },
  })
  return withGuestPaths(napiModule.exports)
}

function withGuestPaths(binding: Binding): Binding {
  const guestRoot = (root: NativeRoot): NativeRoot => ({ ...root, path: toGuest(root.path) })
  class SteppedEngine extends binding.SteppedEngine {
    constructor({ roots, ignoreFiles, state, ...rest }: NativeOptions) {
      super({
        ...rest,
        roots: roots.map(guestRoot),
        ignoreFiles: ignoreFiles.map(toGuest),
        state: state && toGuest(state),
      })
    }

    override send(command: NativeCommand): void {
      super.send(command.type === 'add' ? { ...command, root: guestRoot(command.root) } : command)
    }
  }
  return { ...binding, SteppedEngine }
}
