import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { readSymbols } from '../../../host/judge/report/symbols.js';
import { probeKernel } from '../../support/guests.js';
import { scratchFile } from '../../support/scratch.js';
import { requireTool } from '../../support/tools.js';

const read = (bytes: Uint8Array) => readSymbols({ name: 'file', bytes });

it.for(['-m32', '-m64'])('an ELF file built with %s has the symbols that nm lists', (width, context) => {
  requireTool(context, 'gcc', 'gcc');
  const source = scratchFile('k.c', 'int counter = 1; static void inner(void) {} void _start(void) { inner(); }');
  execFileSync('gcc', [width, '-nostdlib', '-static', '-fno-pic', '-o', `${source}.elf`, source]);
  const elf = readFileSync(`${source}.elf`);
  const listed = read(execFileSync('nm', [`${source}.elf`]));
  expect(listed.map(({ name }) => name)).toEqual(expect.arrayContaining(['_start', 'inner', 'counter']));
  expect(new Set(read(elf))).toEqual(new Set(listed));
  expect(() => read(elf.subarray(0, 200))).toThrow('is truncated');
});

it('a map saved as UTF-16 with CRLF reads like a clean one', () => {
  expect(read(Buffer.from('\ufeffc1000010 t b\r\nc1000000 D a\t[module]\r\n', 'utf16le'))).toEqual([
    { name: 'a', address: 0xc1000000n, isCode: false },
    { name: 'b', address: 0xc1000010n, isCode: true },
  ]);
});

it.each([
  ["Debian's placeholder", Buffer.from('ffffffffffffffff B The real System.map is in the -dbg package\n')],
  ['kallsyms read without the right to see addresses', Buffer.from('0000000000000000 T _stext\n')],
  ['a bzImage', readFileSync(probeKernel())],
])('%s is refused', (_name, bytes) => {
  expect(() => read(bytes)).toThrow('file names no function');
});
