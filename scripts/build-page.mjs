// Bundles the code that runs in a browser: the page of `zeropage serve`, and `zeropage/web`. Bundling is needed because
// a browser cannot import an npm package by its name.
import { build } from 'esbuild';

const BROWSER = { bundle: true, format: 'esm', target: 'es2022', metafile: true, logLevel: 'warning' };

const page = await build({
  ...BROWSER,
  entryPoints: ['index.html', 'page.ts', 'page.css', 'worker.ts'].map((name) => `host/frontends/web/page/${name}`),
  outdir: 'dist/page',
  loader: { '.html': 'copy' },
  minify: true,
});

// The bundle is written beside the compiled index.js, so that the same relative URL finds core.wasm from either file.
const library = await build({
  ...BROWSER,
  entryPoints: ['host/frontends/web/index.ts'],
  outfile: 'dist/host/frontends/web/bundle.js',
  minify: true,
  keepNames: true,
  lineLimit: 200,
});

export const inputs = [page, library].flatMap(({ metafile }) => Object.keys(metafile.inputs));
