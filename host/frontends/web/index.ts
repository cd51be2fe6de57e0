/** The entry point `zeropage/web`: the API for a browser page or a Web Worker. */
import { InputError } from '../../../common/input-error.js';
import type { BootOptions } from '../../options/options.js';
import { realClockDriver } from '../../session/drivers/timeline.js';
import type { Vm } from '../../session/vm.js';
import { bootBytes } from './boot-bytes.js';

export { InputError } from '../../../common/input-error.js';
export { formatResult } from '../../judge/format.js';
export type { FailureReport, Reason, Result, Verdict } from '../../judge/result.js';
export type { Registers } from '../../machine/registers.js';
export type { GuestConnection } from '../../session/connection.js';
export type { ExecResult } from '../../session/exec.js';
export { GuestEndedError, type Vm, type WaitOptions } from '../../session/vm.js';

/** The options of Node's `boot` that need no file system, with each file given as bytes. */
export interface WebOptions extends BootOptions {
  /**
   * The core's Wasm module, or the URL at which the package's dist/core.wasm is served. It is needed only if your
   * bundler does not follow `new URL(…, import.meta.url)`.
   */
  core?: string | URL | WebAssembly.Module;
}

async function compileCore(url: string | URL): Promise<WebAssembly.Module> {
  const response = await fetch(url);
  if (!response.ok) {
    throw new InputError(`${url} answers ${response.status}. Serve zeropage's dist/core.wasm, and name it in "core".`);
  }
  return WebAssembly.compile(await response.arrayBuffer());
}

/** Starts a machine on the calling thread. Call it in a Web Worker to keep the page responsive. */
export async function boot({ core, ...options }: WebOptions): Promise<Vm> {
  const source = core ?? new URL('../../../core.wasm', import.meta.url);
  const module = source instanceof WebAssembly.Module ? source : await compileCore(source);
  const realClock = { startTime: Date.now(), attachDriver: realClockDriver };
  return bootBytes(module, options, options.clock === 'real' ? realClock : undefined);
}
