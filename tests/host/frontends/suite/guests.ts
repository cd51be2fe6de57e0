import { toHex, utf8 } from '../../../../common/bytes.js';
import { runCase } from '../../../../host/frontends/suite/run-case.js';
import type { TestCase } from '../../../../host/frontends/suite/test-case.js';

/** Resets the machine through the keyboard controller: mov al, 0xfe; out 0x64, al */
export const RESET = 'b0 fe e6 64 f4';
/**
 * Echoes one line of input on COM1:
 * next: mov dx, 0x3fd; poll: in al, dx; test al, 1; jz poll; mov dl, 0xf8; in al, dx; out dx, al; cmp al, 10; jne next
 */
export const ECHO_A_LINE = 'ba fd03 ec a8 01 74 fb b2 f8 ec ee 3c 0a 75 f0';

/** Reads the keyboard's data port for ever: next: in al, 0x60; jmp next */
export const READ_KEYS = 'e4 60 eb fc';

/**
 * Returns code that writes rows of text to the screen. The code starts with `push 0xb800; pop es`. It then has `mov di,
 * OFFSET` for each row, and `mov ax, CELL; stosw` for each character.
 */
export function show(...rows: string[]) {
  const cells = (row: string) => Array.from(utf8(row), (byte) => `b8 ${toHex(Uint8Array.of(byte, 7))} ab`).join(' ');
  return `68 00b8 07 ${rows.map((row, index) => `bf ${toHex(Uint8Array.of(160 * index, 0))} ${cells(row)}`).join(' ')}`;
}

export const run = (options: TestCase['options'], rest: Partial<TestCase> = {}) =>
  runCase({ name: 'a', baseName: 'a', options, steps: [], expectFailure: [], ...rest });
