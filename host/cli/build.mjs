// Replaces the command line's entry with a bundle. Start-up is part of every boot, and Node takes a millisecond or
// two for each module. What the source imports lazily stays in chunks of its own.
import { rmSync } from 'node:fs';
import { build } from 'esbuild';

rmSync('dist/host/cli/bundle', { recursive: true, force: true });
await build({
  // The suite looks for its worker beside its own chunk.
  entryPoints: { main: 'host/cli/main.ts', 'bundle/worker': 'host/suite/worker.ts' },
  outdir: 'dist/host/cli',
  chunkNames: 'bundle/[name]-[hash]',
  bundle: true,
  splitting: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  target: 'node20.19',
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
  logLevel: 'warning',
});
