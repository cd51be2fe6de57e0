import { readFileSync } from 'node:fs';
import { packageFile } from './package-files.js';

/** The import of the memory, up to its limits' flags. */
const MEMORY_IMPORT = '\x03env\x06memory\x02';
const SHARED = 2;

let compiled: WebAssembly.Module | undefined;

function readCore(): Buffer<ArrayBuffer> {
  return readFileSync(packageFile('#core.wasm'));
}

/** The built core, compiled once for all machines of this thread. */
export function loadCoreModule(): WebAssembly.Module {
  compiled ??= new WebAssembly.Module(readCore());
  return compiled;
}

/** The same for a shared memory. That is not the default, as the size of one does not urge V8 to collect it. */
export function loadSharingCoreModule(): WebAssembly.Module {
  const bytes = readCore();
  bytes[bytes.indexOf(MEMORY_IMPORT, 0, 'latin1') + MEMORY_IMPORT.length] |= SHARED;
  return new WebAssembly.Module(bytes);
}
