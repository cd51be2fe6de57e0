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

/** The same for a shared memory. That is not the default, as V8 ignores such a memory's size when it schedules GC. */
export function loadSharingCoreModule(): WebAssembly.Module {
  return new WebAssembly.Module(importSharedMemory(readCore()));
}
