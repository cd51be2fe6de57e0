// Bundles the API for Node, which would otherwise load hundreds of modules. The two bundled entry points overwrite the
// files that the TypeScript compiler wrote. They share their chunks, so that each exported class is defined only once.
import { readFileSync, rmSync } from 'node:fs';
import { build } from 'esbuild';
import { fewChunks } from './few-chunks.mjs';

rmSync('dist/chunks', { recursive: true, force: true });
await build({
  entryPoints: ['host/index.ts', 'host/frontends/web/index.ts'],
  outbase: '.',
  outdir: 'dist',
  chunkNames: 'chunks/[name]-[hash]',
  platform: 'node',
  target: 'node20.19',
  format: 'esm',
  bundle: true,
  splitting: true,
  external: Object.keys(JSON.parse(readFileSync('package.json', 'utf8')).dependencies),
  plugins: [fewChunks(['host/index.js'])],
  logLevel: 'warning',
});
