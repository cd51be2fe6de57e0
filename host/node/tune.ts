/** Node 20's V8 optimises a Wasm function seven times sooner than later ones do, and so keeps the other core too busy. */
export async function tuneV8(): Promise<void> {
  if (!process.versions.v8.startsWith('11.')) return;
  const { setFlagsFromString } = await import('node:v8');
  setFlagsFromString('--wasm-tiering-budget=6000000');
  // Translated functions are validated when they are first compiled, not once more before that.
  setFlagsFromString('--wasm-lazy-validation');
}
