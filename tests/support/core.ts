import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { loadCoreModule } from '../../host/node/core-module.js';
import { ROOT } from './cli.js';

let checked: WebAssembly.Module | undefined;

/**
 * The core for tests that build a machine themselves. It has assertions and bounds checks, and is compiled on demand.
 * `ZEROPAGE_CORE=release` selects dist/core.wasm, which is what the command line and the API always run.
 */
export function coreUnderTest(): WebAssembly.Module {
  if (process.env.ZEROPAGE_CORE === 'release') return loadCoreModule();
  checked ??= new WebAssembly.Module(readFileSync(buildChecked()));
  return checked;
}

function buildChecked(): string {
  return execFileSync(process.execPath, ['scripts/build-core.mjs', '--checked'], {
    cwd: ROOT,
    encoding: 'utf8',
  }).trim();
}
