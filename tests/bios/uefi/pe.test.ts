import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { type PeImage, parsePe } from '../../../bios/uefi/image/pe.js';
import { InputError } from '../../../common/input-error.js';
import { requireTool } from '../../support/tools.js';
import { efiProgram } from './programs.js';

const parse = (bytes) => parsePe({ name: 'a.efi', bytes });

test.for([32, 64])('a %i-bit image reads as objdump reads it', (bits, context) => {
  const path = efiProgram(context, 'conformance', bits);
  const dump = execFileSync(requireTool(context, 'objdump', 'binutils'), ['-p', '-h', path], { encoding: 'utf8' });
  const numbers = (pattern) => [...dump.matchAll(pattern)].map((match) => Number.parseInt(match[1], 16));
  const image = parse(readFileSync(path));
  expect([image.entries[bits], image.base, image.size]).toEqual(
    numbers(/^(?:AddressOfEntryPoint|ImageBase|SizeOfImage)\s+(\w+)/gm),
  );
  expect(image.sections.map(({ address }) => image.base + address)).toEqual(numbers(/^ +\d+ \.\S+ +\w+ +(\w+)/gm));
  expect(image.fixups.map(({ address }) => address)).toEqual(numbers(/\[ *(\w+)\] (?:HIGHLOW|DIR64)/g));
  expect(image.fixups.length).toBeGreaterThan(0);
});

// Each entry damages one field of a PE file. It has a name, the field's offset, the new value, the field's size, and
// the expected error. Offsets count from the PE signature. A PE32+ file's section table starts at 264.
const DAMAGE = [
  ['another machine', 4, 0xaa64, 2, 'a.efi is built for ARM64, and this machine is an x86.'],
  ['a Windows program', 92, 3, 2, 'a.efi is not an EFI program: its subsystem is 3, not 10, 11 or 12.'],
  ['no signature', 0, 0, 4, 'it has no PE header'],
  ['the magic of the other width', 24, 0x10b, 2, "its header's magic, 0x10b, is not for 64 bits"],
  ['too many sections', 6, 9999, 2, 'it has 9999 sections, and the limit is 256'],
  ['an entry point outside', 40, 0x7fff0000, 4, 'its entry point, 0x7fff0000, is in none of its sections'],
  ['an odd alignment', 56, 3000, 4, 'its section alignment, 0xbb8, is not a power of two'],
  ['a small SizeOfImage', 80, 0x2000, 4, 'its section .text ends past SizeOfImage'],
  ['overlapping sections', 264 + 40 + 12, 0x1800, 4, 'its sections .text and .data overlap'],
  ['section data past the end', 264 + 20, 0x100000, 4, 'to hold its section .text'],
  ['relocations outside', 176, 0x7fff0000, 4, 'its relocations are in none of its sections'],
];

test.for(DAMAGE)('%s is named as the cause', ([, offset, value, size, message], context) => {
  const bytes = readFileSync(efiProgram(context, 'conformance'));
  bytes.writeUIntLE(value, bytes.readUInt32LE(0x3c) + offset, size);
  expect(() => parse(bytes)).toThrow(message);
});

test.for([
  [0, 0x7fff0000, 'past its end'],
  [4, 0, 'a block of its relocations claims to be 0 bytes long'],
  [8, 0x5000, 'a relocation of type 5'],
])('a relocation block that is damaged at byte %i is refused', ([offset, value, message], context) => {
  const bytes = readFileSync(efiProgram(context, 'conformance'));
  const table = parse(bytes).sections.find(({ name }) => name === '.reloc').bytes;
  table.writeUInt32LE(value, offset);
  expect(() => parse(bytes)).toThrow(message);
});

test('any damage gives a one-line error of ours, or an image whose parts all lie inside it', (context) => {
  const originals = [32, 64].map((bits) => readFileSync(efiProgram(context, 'conformance', bits)));
  const place = fc.oneof(fc.integer({ min: 0x3c, max: 0x2a0 }), fc.integer({ min: -0x800, max: -1 }));
  const edits = fc.array(fc.tuple(place, fc.nat(255)), { maxLength: 6 });
  const check = (original, changes, length) => {
    const bytes = Uint8Array.from(original);
    for (const [at, value] of changes) bytes[at < 0 ? bytes.length + at : at] = value;
    let image: PeImage;
    try {
      image = parse(bytes.subarray(0, length ?? bytes.length));
    } catch (error) {
      expect(error).toBeInstanceOf(InputError);
      expect(error.message).toMatch(/^a\.efi is [ -~]+\.$/);
      return;
    }
    const parts = [...image.sections, ...image.fixups, { address: image.entries[image.bits], size: 1 }];
    expect(parts.filter(({ address, size }) => address + size > image.size)).toEqual([]);
    expect(image.sections.filter(({ bytes, size }) => bytes.length > size)).toEqual([]);
  };
  const cut = fc.oneof({ arbitrary: fc.constant(null), weight: 4 }, fc.nat(1200));
  fc.assert(fc.property(fc.constantFrom(...originals), edits, cut, check), { seed: 6, numRuns: 2000 });
});
