import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { efiProgram, espOf, runToEnd } from './programs.js';

/**
 * The expected output: a label, a status and a value for each call. These are the lines that the guest prints on OVMF,
 * under `qemu-system-x86_64 -smp 4,cores=4`.
 */
const EXPECTED = `count 0 44
bootstrap 0 7
info 0 3603
no such CPU e 0
all 0 e0
one by one 0 123
this 0 4
the bootstrap processor 2 0
called on an AP 7 0
started 0 0
busy 6 0
finished 0 1
timeout 12 2
without 3 0 6`;

test.for([
  [64, 'X64', 0],
  [32, 'IA32', 0],
  [64, 'X64', 5],
])('a %i-bit program runs functions on the other CPUs (%s, schedule %i)', async ([bits, name, schedule], context) => {
  const esp = espOf({ [`EFI/BOOT/BOOT${name}.EFI`]: readFileSync(efiProgram(context, 'mp', bits)) });
  const { result, text } = await runToEnd({ esp, cpus: 4, schedule });
  expect(text.match(/(?<=> ).*/g).join('\n')).toBe(EXPECTED);
  expect(result.reason).toBe('poweroff');
});
