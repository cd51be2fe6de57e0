// Bundles the command line, because start-up time is part of every boot. Lazily imported code stays in separate chunks.
// esbuild can split only ES modules, but Node starts CommonJS much faster, so each chunk is converted afterwards.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { build, transform } from 'esbuild';
import { fewChunks } from './few-chunks.mjs';

const PROGRAM = 'host/frontends/cli/program.js';
const BOOT = 'host/frontends/cli/boot-on-stdio.js';
const CHUNK_URL = "const chunkUrl = require('node:url').pathToFileURL(__filename).href;";
const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const OUTPUT = { platform: 'node', target: 'node20.19', minifyWhitespace: true, minifySyntax: true, lineLimit: 200 };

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
  // Dependencies stay external, except fastest-levenshtein. The option checks that use it are synchronous, so it cannot
  // be imported lazily, and at 1 KB it is cheaper to bundle than to resolve at start-up.
  external: Object.keys(manifest.dependencies).filter((name) => name !== 'fastest-levenshtein'),
  plugins: [fewChunks([PROGRAM, BOOT])],
  format: 'esm',
  write: false,
  metafile: true,
  logLevel: 'warning',
});

/**
 * Returns a line of code that makes a command load its chunks through V8's code cache (host/node/code-cache.ts). The
 * line is used for the commands that run one guest on the main thread.
 */
const useCodeCache = (command) =>
  `require = require('./code-cache.cjs').cachingRequire(require, __dirname, ${command});`;
const PROLOGUES = {
  'main.cjs': `if (['boot', 'run'].includes(process.argv[2])) ${useCodeCache('process.argv[2]')}`,
  'qemu.cjs': useCodeCache("'qemu'"),
};

rmSync('dist/bin', { recursive: true, force: true });
await build({
  ...OUTPUT,
  entryPoints: ['host/node/code-cache.ts'],
  outfile: 'dist/bin/code-cache.cjs',
  bundle: true,
  format: 'cjs',
});
for (const { path, text } of outputFiles) {
  const { code } = await transform(text, {
    ...OUTPUT,
    format: 'cjs',
    supported: { 'dynamic-import': false },
    define: { 'import.meta.url': 'chunkUrl' },
    banner: `'use strict';${text.includes('import.meta.url') ? CHUNK_URL : ''}${PROLOGUES[basename(path)] ?? ''}`,
  });
  writeFileSync(path, code, { mode: code.startsWith('#!') ? 0o755 : 0o644 });
}

export const inputs = Object.keys(metafile.inputs);
