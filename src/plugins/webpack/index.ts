// A webpack plugin. The types name only what is used of webpack's, so that Wolf does not depend on webpack.
import { WolfWatchFileSystem, type InputFileSystem } from './watch-file-system.js'

interface Compiler {
  watchFileSystem: unknown
  inputFileSystem: unknown
}

/** Makes `webpack --watch` and webpack's dev server watch through Wolf: `plugins: [new WolfPlugin()]`. */
class WolfPlugin {
  static readonly default: typeof WolfPlugin = WolfPlugin

  apply(compiler: Compiler): void {
    compiler.watchFileSystem = new WolfWatchFileSystem(() => compiler.inputFileSystem as InputFileSystem | null)
  }
}

export = WolfPlugin
