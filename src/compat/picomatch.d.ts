// The one function that is used. picomatch has no types of its own.
declare module 'picomatch' {
  export function makeRe(glob: string, options: { dot: boolean }): RegExp
}
