// Starts the engine's WebAssembly build, with emnapi as its Node-API.
import fs from 'node:fs'
import path from 'node:path'
import type { NativeCommand, NativeOptions, NativeRoots } from '../addon.js'
import { requireFile } from '../package-root.js'
import type { Binding } from '../types.js'
import { bytesOf, fromBytes, type Latin1Path } from '../../api/root-paths.js'
import { diskImports } from './disk-imports.js'
import { GuestMemory } from './guest-memory.js'
import { toGuest } from './paths.js'
import { wasiImports } from './wasi-imports.js'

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
  const emnapi = requireFile(path.join(path.dirname(file), 'emnapi.cjs')) as Emnapi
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
  class SteppedEngine extends binding.SteppedEngine {
    constructor({ roots, ruleFiles, state, ...rest }: NativeOptions) {
      super({
        ...rest,
        roots: guestRoots(roots),
        ruleFiles: ruleFiles && {
          ...ruleFiles,
          ignoreFiles: ruleFiles.ignoreFiles.map(toGuest),
          environment: guestEnvironment(ruleFiles.environment),
        },
        state: state && toGuest(state),
      })
    }

    override send(command: NativeCommand): void {
      if (command.type === 'add') super.send({ ...command, roots: command.roots.map(guestRoots) })
      else super.send('path' in command && command.path ? { ...command, path: toGuest(command.path) } : command)
    }

    override peek(at?: Uint8Array | null): string | null {
      return super.peek(at && toGuest(at))
    }
  }
  return { ...binding, SteppedEngine, startLog: (file, pid) => binding.startLog(file && toGuest(file), pid) }
}

/** The variables that hold paths, spelled as the engine knows them. It does not know that Windows has no $HOME. */
function guestEnvironment(variables: Record<string, string>): Record<string, string> {
  const PATHS =
    /^(HOME|PWD|PROGRAMFILES|XDG_CONFIG_HOME|GIT_(DIR|COMMON_DIR|WORK_TREE|INDEX_FILE|CONFIG_(GLOBAL|SYSTEM)))$/
  const { HOME, USERPROFILE } = variables
  const all = process.platform === 'win32' && !HOME && USERPROFILE ? { ...variables, HOME: USERPROFILE } : variables
  const convert = (name: string, value: string): string =>
    PATHS.test(name) ? Buffer.from(toGuest(Buffer.from(value))).toString() : value
  return Object.fromEntries(Object.entries(all).map(([name, value]) => [name, convert(name, value)]))
}

/** Every other field is a path. The labels between them stay as they are. */
function guestRoots(roots: NativeRoots): NativeRoots {
  const fields = fromBytes(Buffer.from(roots.paths)).split('\0') as Latin1Path[]
  const convert = (field: Latin1Path): Latin1Path => fromBytes(Buffer.from(toGuest(bytesOf(field))))
  return {
    ...roots,
    paths: bytesOf(fields.map((field, at) => (at % 2 === 0 ? convert(field) : field)).join('\0') as Latin1Path),
  }
}
