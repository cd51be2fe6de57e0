import { relative, resolve, sep } from 'node:path';

/**
 * An esbuild plugin that reduces the number of chunks, because each chunk adds to Node's start-up time.
 *
 * esbuild makes one chunk for each distinct set of lazily imported modules that reach a file. `roots` are the modules
 * that together reach all the code that a boot needs. The plugin makes every lazily imported module import all the
 * roots, so every such module reaches that code, and it stays in one chunk for each root. The exception is the first
 * root: importing it lazily does not import the other roots.
 */
export function fewChunks(roots) {
  const imports = roots.map((root) => `import './${root}';`).join(' ');
  return {
    name: 'few-chunks',
    setup(bundler) {
      bundler.onResolve({ filter: /^\./ }, ({ kind, path, resolveDir }) => {
        if (kind !== 'dynamic-import') return undefined;
        const file = relative('.', resolve(resolveDir, path)).replaceAll(sep, '/');
        return file === roots[0] ? undefined : { namespace: 'lazy', path: file };
      });
      bundler.onResolve({ filter: /^lazy:/ }, ({ path }) => ({ namespace: 'lazy', path: path.slice('lazy:'.length) }));
      bundler.onLoad({ filter: /./, namespace: 'lazy' }, ({ path }) => ({
        contents: `${imports} export * from './${path}';`,
        resolveDir: '.',
      }));
    },
  };
}
