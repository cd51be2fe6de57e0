import { relative, resolve, sep } from 'node:path';

/**
 * An esbuild plugin that reduces the number of chunks, because each chunk adds to Node's start-up time.
 *
 * esbuild puts two files in the same chunk only if the same set of lazily imported modules depends on both. The code
 * that a boot needs would thus be split into many chunks, because each lazily imported module uses a different part of
 * it. `roots` are the modules that together import all of that code. The plugin makes every lazily imported module,
 * except the first root, import all the roots. Those modules then all depend on the same boot code, so it stays in one
 * chunk for each root.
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
