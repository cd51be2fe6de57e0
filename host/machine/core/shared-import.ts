/**
 * A Wasm module's import section says whether its memory is shared. We patch that flag at load time, so that we need
 * not ship a second build of the core. The format is in the WebAssembly specification, "Binary Format", and its threads
 * extension.
 */

const HEADER_SIZE = 8;
const IMPORT_SECTION = 2;
const KIND = { function: 0, memory: 2 };
const LIMITS = { hasMaximum: 1, shared: 2 };

/** Marks the module's imported memory as shared, in place. */
export function importSharedMemory<Bytes extends Uint8Array>(module: Bytes): Bytes {
  let at = HEADER_SIZE;
  const readNumber = (): number => {
    let value = 0;
    for (let scale = 1; at < module.length; scale *= 128) {
      value += (module[at] & 0x7f) * scale;
      if (module[at++] < 0x80) return value;
    }
    throw damaged();
  };
  const skipSized = (): void => {
    const size = readNumber();
    at += size;
  };

  while (readNumber() !== IMPORT_SECTION) skipSized();
  readNumber();
  for (let imports = readNumber(); imports > 0; imports--) {
    // Skip the module name and the field name of the import.
    skipSized();
    skipSized();
    const kind = readNumber();
    if (kind === KIND.memory && module[at] === LIMITS.hasMaximum) {
      module[at] |= LIMITS.shared;
      return module;
    }
    if (kind !== KIND.function) break;
    readNumber();
  }
  throw damaged();
}

function damaged(): Error {
  return new Error('core.wasm does not import a memory that can be shared. Build or install zeropage again.');
}
