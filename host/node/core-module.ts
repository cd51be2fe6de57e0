import { readFileSync } from 'node:fs';
import { importSharedMemory } from '../machine/core/shared-import.js';
import { packageFile } from './package-files.js';

let compiled: WebAssembly.Module | undefined;

function readCore(): Buffer<ArrayBuffer> {
  return readFileSync(packageFile('#core.wasm'));
}

/** The built core, compiled once for all machines of this thread. */
export function loadCoreModule(): WebAssembly.Module {
  compiled ??= new WebAssembly.Module(readCore());
  return compiled;
}

/**
 * The core, compiled to import a shared memory. This is not the default, because V8 ignores the size of a shared memory
 * when it schedules garbage collection. The memories of finished machines could then pile up.
 */
export function loadSharingCoreModule(): WebAssembly.Module {
  return new WebAssembly.Module(importSharedMemory(readCore()));
}
