// Bundles the code that runs in a browser: the page of `zeropage serve`, and `zeropage/web`. A browser cannot import a
// package by its name.
import { build } from 'esbuild';

const BROWSER = { bundle: true, format: 'esm', target: 'es2022', metafile: true, logLevel: 'warning' };

const page = await build({
  ...BROWSER,
  entryPoints: ['index.html', 'page.ts', 'page.css', 'worker.ts'].map((name) => `host/frontends/web/page/${name}`),
  outdir: 'dist/page',
  loader: { '.html': 'copy' },
  minify: true,
});

// The bundle is written beside its entry module, so the relative URL of core.wasm is right for both.
const library = await build({
  ...BROWSER,
  entryPoints: ['host/frontends/web/index.ts'],
  outfile: 'dist/host/frontends/web/bundle.js',
  minify: true,
  keepNames: true,
  lineLimit: 200,
});

export const inputs = [page, library].flatMap(({ metafile }) => Object.keys(metafile.inputs));
