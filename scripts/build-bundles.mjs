// Builds the bundles, and writes THIRD-PARTY-NOTICES for the packages that went into the bundles and the core.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import './build-api.mjs';
import { inputs as cliInputs } from './build-cli.mjs';
import { inputs as pageInputs } from './build-page.mjs';

// The coverage worker is a bundle of its own. If it were one more entry point of the command line's bundle, esbuild
// would split the command line into more chunks, which slows its start-up.
await build({
  entryPoints: ['host/tools/coverage/index-worker.ts'],
  outfile: 'dist/bin/coverage-worker.cjs',
  bundle: true,
  platform: 'node',
  logLevel: 'warning',
});

/**
 * The folders of the packages that need a notice. AssemblyScript is one, because its compiler links its runtime and
 * standard library into dist/core.wasm.
 */
const folders = new Set(['node_modules/assemblyscript']);
for (const input of [...cliInputs, ...pageInputs]) {
  const folder = /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0];
  // A package that is excluded by a `browser` field in package.json is listed with "(disabled)", and is not bundled.
  if (folder && !input.startsWith('(disabled)')) folders.add(folder);
}

function noticeOf(folder) {
  const { name, version, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const files = readdirSync(folder).filter((file) => /^(licen[cs]e|copying|notice)/i.test(file));
  if (files.length === 0)
    throw new Error(`${name} has no licence file to ship. Make it a dependency, and do not bundle it.`);
  const texts = files.sort().map((file) => readFileSync(join(folder, file), 'utf8').trim());
  return [`${'='.repeat(80)}\n${name} ${version} (${license})`, ...texts].join('\n\n');
}

const INTRODUCTION = `The files in dist/ contain code from the packages below. Packages that npm installs beside zeropage bring their own
licences.`;
writeFileSync('THIRD-PARTY-NOTICES', `${[INTRODUCTION, ...[...folders].map(noticeOf).sort()].join('\n\n')}\n`);
