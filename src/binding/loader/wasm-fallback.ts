// Loading the WebAssembly engine in place of a native one.
import { WolfError } from '../../api/errors.js'
import type { Binding, Failure, Loaded } from '../types.js'
import { loadWasm } from '../wasm/load.js'
import { explainNative, explainWasm, type Explanation } from './explain-failure.js'
import { findWasm } from './installed-binaries.js'

/** For NAPI_RS_FORCE_WASI. Whoever sets that needs no warning. */
export function loadForced(): Loaded {
  const binding = wasmOr(({ cause, remedy }) => {
    const summary = `NAPI_RS_FORCE_WASI asks for WebAssembly, but ${cause}`
    return new WolfError('WOLF_NO_BINARY', summary, `${remedy} Or unset the variable.`)
  })
  return { binding }
}

export function loadInsteadOf(failure: Failure): Loaded {
  const { cause, remedy } = explainNative(failure)
  const binding = wasmOr((wasm) => {
    const summary = `Cannot load Wolf's engine: ${cause}. WebAssembly cannot stand in: ${wasm.cause}`
    return new WolfError('WOLF_NO_BINARY', summary, remedy, failure.file)
  })
  const summary = `Polling with WebAssembly, which is slower and sees no reads: ${cause}`
  return { binding, warning: new WolfError('WOLF_FALLBACK', summary, remedy, failure.file) }
}

function wasmOr(makeError: (explanation: Explanation) => WolfError): Binding {
  const file = findWasm()
  if (!file) throw makeError(explainWasm(undefined, undefined))
  try {
    return loadWasm(file)
  } catch (error) {
    throw makeError(explainWasm(file, error))
  }
}
