import { relative, resolve, sep } from 'node:path';

/**
 * esbuild makes a chunk for each distinct set of lazy imports that reach a file, and each chunk adds to Node's start-up
 * time. This plugin makes each lazy module import `roots`, which together reach all the code that a boot needs. That
 * code then stays in one chunk for each root. The first root is exempt, so it does not import the other roots.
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
