// Bundles the command line, as start-up is part of every boot. What the source imports lazily stays in chunks of its
// own. esbuild splits only ES modules, and Node starts CommonJS much sooner, so each chunk is converted.
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build, transform } from 'esbuild';

const CHUNK_URL = "const chunkUrl = require('node:url').pathToFileURL(__filename).href;";
const OUTPUT = { platform: 'node', target: 'node20.19', minifyWhitespace: true, minifySyntax: true, lineLimit: 200 };

const { outputFiles } = await build({
  ...OUTPUT,
  entryPoints: { main: 'host/cli/main.ts', worker: 'host/suite/worker.ts' },
  outdir: 'dist/bin',
  outExtension: { '.js': '.cjs' },
  define: { BUNDLED_IMPORTS: JSON.stringify(JSON.parse(readFileSync('package.json', 'utf8')).imports) },
  bundle: true,
  splitting: true,
  packages: 'external',
  format: 'esm',
  write: false,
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
