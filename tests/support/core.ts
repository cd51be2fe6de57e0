import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { loadCoreModule } from '../../host/node/core-module.js';
import { ROOT } from './cli.js';

async function buildChecked(): Promise<WebAssembly.Module> {
  const { stdout } = await promisify(execFile)(process.execPath, ['scripts/build-core.mjs', '--checked'], {
    cwd: ROOT,
  });
  return new WebAssembly.Module(readFileSync(stdout.trim()));
}

const module = process.env.ZEROPAGE_CORE === 'release' ? loadCoreModule() : await buildChecked();

/**
 * The core for tests that build a machine themselves. It has assertions and bounds checks, and is compiled on demand.
 * `ZEROPAGE_CORE=release` selects dist/core.wasm, which is what the command line and the API always run.
 */
export function coreUnderTest(): WebAssembly.Module {
  return module;
}
