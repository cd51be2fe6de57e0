// Bundles the page of `zeropage serve` into dist/page/, so that it loads nothing from elsewhere.
import { build } from 'esbuild';

const { metafile } = await build({
  entryPoints: ['index.html', 'page.ts', 'page.css', 'worker.ts'].map((name) => `host/frontends/web/page/${name}`),
  outdir: 'dist/page',
  loader: { '.html': 'copy' },
  bundle: true,
  format: 'esm',
  target: 'es2022',
  minify: true,
  metafile: true,
  logLevel: 'warning',
});

export const inputs = Object.keys(metafile.inputs);
