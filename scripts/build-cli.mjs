// Bundles the command line, because start-up time is part of every boot. Lazily imported code stays in separate chunks.
// esbuild can split only ES modules, but Node starts CommonJS much faster, so each chunk is converted afterwards.
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { relative, resolve, sep } from 'node:path';
import { build, transform } from 'esbuild';

const PROGRAM = 'host/frontends/cli/program.js';
const BOOT = 'host/frontends/cli/boot-on-stdio.js';
const CHUNK_URL = "const chunkUrl = require('node:url').pathToFileURL(__filename).href;";
const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const OUTPUT = { platform: 'node', target: 'node20.19', minifyWhitespace: true, minifySyntax: true, lineLimit: 200 };

/**
 * esbuild makes a chunk for each distinct set of lazy imports that reach a file, and each chunk adds to Node's start-up
 * time. This plugin makes every lazy module import all the code that a boot needs, so that code stays in two chunks.
 */
const fewChunks = {
  name: 'few-chunks',
  setup(bundler) {
    bundler.onResolve({ filter: /^\./ }, ({ kind, path, resolveDir }) => {
      if (kind !== 'dynamic-import') return undefined;
      const file = relative('.', resolve(resolveDir, path)).replaceAll(sep, '/');
      return file === PROGRAM ? undefined : { namespace: 'lazy', path: file };
    });
    bundler.onResolve({ filter: /^lazy:/ }, ({ path }) => ({ namespace: 'lazy', path: path.slice('lazy:'.length) }));
    bundler.onLoad({ filter: /./, namespace: 'lazy' }, ({ path }) => ({
      contents: `import './${PROGRAM}'; import './${BOOT}'; export * from './${path}';`,
      resolveDir: '.',
    }));
  },
};

const { outputFiles, metafile } = await build({
  ...OUTPUT,
  entryPoints: {
    main: 'host/frontends/cli/main.ts',
    qemu: 'host/frontends/qemu/main.ts',
    worker: 'lazy:host/frontends/suite/worker.js',
    'schedule-worker': 'lazy:host/frontends/cli/schedule-worker.js',
  },
  outdir: 'dist/bin',
  outExtension: { '.js': '.cjs' },
  define: { BUNDLED_IMPORTS: JSON.stringify(manifest.imports) },
  bundle: true,
  splitting: true,
  // fastest-levenshtein is bundled. Options are checked synchronously, so it cannot be imported lazily, and at 1 KB it
  // is cheaper to bundle than to resolve.
  external: Object.keys(manifest.dependencies).filter((name) => name !== 'fastest-levenshtein'),
  plugins: [fewChunks],
  format: 'esm',
  write: false,
  metafile: true,
  logLevel: 'warning',
});

rmSync('dist/bin', { recursive: true, force: true });
mkdirSync('dist/bin');
for (const { path, text } of outputFiles) {
  const { code } = await transform(text, {
    ...OUTPUT,
    format: 'cjs',
    supported: { 'dynamic-import': false },
    define: { 'import.meta.url': 'chunkUrl' },
    banner: `'use strict';${text.includes('import.meta.url') ? CHUNK_URL : ''}`,
  });
  writeFileSync(path, code, { mode: code.startsWith('#!') ? 0o755 : 0o644 });
}

export const inputs = Object.keys(metafile.inputs);
