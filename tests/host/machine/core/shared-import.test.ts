import { expect, test } from 'vitest';
import { importSharedMemory } from '../../../../host/machine/core/shared-import.js';

const HEADER_AND_TYPE = '0061736d01000000 01 04 01600000';
const FUNCTION_IMPORT = '0161 0166 00 00';
const fromHex = (hex: string) => new Uint8Array(Buffer.from(hex.replaceAll(' ', ''), 'hex'));
const MODULE = fromHex(`${HEADER_AND_TYPE} 02 0f 02 ${FUNCTION_IMPORT} 0161 016d 02 01 01 01`);

test('the changed module takes a shared memory, which the original refuses', () => {
  const a = { f: () => {}, m: new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true }) };
  const link = (bytes) => () => new WebAssembly.Instance(new WebAssembly.Module(bytes), { a });
  expect(link(MODULE)).toThrow(WebAssembly.LinkError);
  expect(link(importSharedMemory(MODULE.slice()))).not.toThrow();
});

test.each([
  ['no imports', fromHex(HEADER_AND_TYPE)],
  ['no memory', fromHex(`${HEADER_AND_TYPE} 02 07 01 ${FUNCTION_IMPORT}`)],
  ['its end cut off', MODULE.slice(0, -5)],
])('a module with %s is refused', (_name, bytes) => {
  expect(() => importSharedMemory(bytes)).toThrow('does not import a memory that can be shared');
});
