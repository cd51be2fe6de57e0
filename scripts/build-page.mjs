// Bundles the page of `zeropage serve` into dist/page/, so that it loads nothing from elsewhere.
import { appendFileSync, readFileSync } from 'node:fs';
import { build } from 'esbuild';

await build({
  entryPoints: ['index.html', 'page.ts', 'page.css', 'worker.ts'].map((name) => `host/frontends/web/page/${name}`),
  outdir: 'dist/page',
  loader: { '.html': 'copy' },
  bundle: true,
  format: 'esm',
  target: 'es2022',
  minify: true,
  logLevel: 'warning',
});

for (const name of ['@xterm/xterm', '@xterm/addon-fit']) {
  appendFileSync('dist/page/page.js', `\n/*! ${name}\n${readFileSync(`node_modules/${name}/LICENSE`, 'utf8')}*/\n`);
}
