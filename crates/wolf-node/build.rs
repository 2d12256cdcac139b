/// The default is 64 MB. src/binding/wasm/load.ts must start with more memory than this.
const WASI_STACK_SIZE: u32 = 4 << 20;

fn main() {
    napi_build::setup_with(napi_build::SetupOptions::new().wasi_stack_size(WASI_STACK_SIZE));
}
