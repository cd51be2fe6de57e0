/**
 * Tests the BIOS's services for PCI, the keyboard and the display. Expected values are from the PCI BIOS 2.1 and VBE
 * 2.0 specifications.
 */
import { beforeEach, describe, expect, test } from 'vitest';
import { TICKS_PER_SECOND } from '../../../common/time.js';
import { boot } from '../../../host/index.js';
import { elf, multibootHeader } from '../images.js';
import { BUFFER, booted, bootSector } from './booted.js';

let pc: Awaited<ReturnType<typeof booted>>;
beforeEach(async () => {
  pc = await booted({ disk: [bootSector()] });
});

test('a machine with one CPU has an MP table too, as under SeaBIOS', () => {
  const rom = pc.peek(0xf0000, 0x10000);
  const pointer = rom.indexOf('_MP_');
  expect([pointer % 16, pc.peek(rom.readUInt32LE(pointer + 4), 4).toString()]).toEqual([0, 'PCMP']);
});

describe('the PCI BIOS', () => {
  test('finds functions by identity and by class, and reaches their registers', () => {
    expect(pc.int(0x1a, { ax: 0xb101 })).toMatchObject({ cf: 0, ax: 1, bx: 0x210, dx: 0x20494350 });
    expect(pc.int(0x1a, { ax: 0xb102, dx: 0x8086, cx: 0x7010, si: 0 })).toMatchObject({ cf: 0, bx: 0x09 });
    expect(pc.int(0x1a, { ax: 0xb102, dx: 0x8086, cx: 0x7010, si: 1 })).toMatchObject({ cf: 1, ah: 0x86 });
    expect(pc.int(0x1a, { ax: 0xb103, cx: 0x030000, si: 0 })).toMatchObject({ cf: 0, bx: 0x10 });
    expect(pc.int(0x1a, { ax: 0xb10a, bx: 0, di: 0 })).toMatchObject({ cf: 0, cx: 0x12378086 });
    expect(pc.int(0x1a, { ax: 0xb109, bx: 0, di: 1 })).toMatchObject({ cf: 1, ah: 0x87 });
    pc.int(0x1a, { ax: 0xb10b, bx: 0x10, di: 0x3c, cx: 7 });
    expect(pc.int(0x1a, { ax: 0xb108, bx: 0x10, di: 0x3c, cx: 0 }).cx).toBe(7);
  });

  test('is found and called by 32-bit code through the BIOS32 directory', async () => {
    // The guest finds the BIOS32 directory, asks it for the PCI service, and calls that service to read a vendor ID.
    const code = [
      'be f0ff0d00', // mov esi, 0xdfff0
      '83c6 10 813e 5f33325f 75f5', // search: add esi, 16; cmp dword [esi], "_32_"; jne search
      'b8 24504349 31db 0e ff5604', // mov eax, "$PCI"; xor ebx, ebx; push cs; call [esi + 4]
      '8d3413 b8 09b10000 31db 31ff f9 0e ffd6', // lea esi, [ebx + edx]; mov eax, 0xb109; zero ebx, edi; stc; push cs; call esi
      '6683d1 00 6689c8 66e7f4', // adc cx, 0; mov ax, cx; out 0xf4, ax
    ];
    const bytes = Buffer.concat([multibootHeader(0), Buffer.from(code.join('').replaceAll(' ', ''), 'hex')]);
    const vm = await boot({ kernel: elf(32, 0x20000cn, [{ bytes, physical: 0x200000 }]), machine: 'pc', memory: 16 });
    expect((await vm.wait()).message).toContain('wrote 0x8086');
  });
});

describe('the keyboard', () => {
  /** Sends scan codes through the 8042's command D2h, which delivers a byte as if the keyboard had sent it. */
  const press = (...codes: number[]) => {
    for (const code of codes) pc.execute('b0 d2 e6 64 88 d8 e6 60 fb 90 eb 00 90', { bx: code });
  };

  test.each([
    ['a', [0x1e, 0x9e], 0x1e61],
    ['Shift-A', [0x2a, 0x1e, 0x9e, 0xaa], 0x1e41],
    ['a with Caps Lock', [0x3a, 0xba, 0x1e], 0x1e41],
    ['1 with Caps Lock', [0x3a, 0xba, 0x02], 0x0231],
    ['Ctrl-C', [0x1d, 0x2e], 0x2e03],
    ['Alt-X', [0x38, 0x2d], 0x2d00],
    ['Shift-F1', [0x36, 0x3b], 0x5400],
    ['F11', [0x57], 0x8500],
    ['Up', [0xe0, 0x48, 0xe0, 0xc8], 0x48e0],
    ['keypad 8 with Num Lock', [0x45, 0xc5, 0x48], 0x4838],
  ])('%s has the keystroke of the IBM PS/2', (_name, codes, keystroke) => {
    press(...codes);
    expect(pc.int(0x16, { ax: 0x1000 }).ax).toBe(keystroke);
    expect(pc.int(0x16, { ax: 0x1100 }).zf).toBe(1);
  });

  test('the older function reports a cursor key without its prefix, and a caller with interrupts off gets keys too', () => {
    press(0xe0);
    expect(pc.execute('fa b0 d2 e6 64 b0 48 e6 60 b4 01 cd 16')).toMatchObject({ zf: 0, ax: 0x4800 });
  });

  test("one check for a key leaves the console's input to the kernel, and a read takes it", async () => {
    // The guest checks for a key (mov ah, 1; int 16h), reads the key, and reports it (out 0xf4, al). In the first case
    // it polls COM1 and reads the UART directly. In the second it reads through the BIOS (mov ah, 0; int 16h).
    for (const then of ['ba fd03 ec a8 01 74 fb ba f803 ec', 'b4 00 cd 16']) {
      const vm = await boot({ kernel: bootSector(`b4 01 cd 16 ${then} e6 f4`), memory: 16, guestTimeout: 1 });
      vm.type('AB');
      expect((await vm.wait()).message).toContain('wrote 0x41');
    }
  });

  test('the stage says that the boot code waits for a key', () => {
    pc.int(0x16, { ax: 0 });
    expect(pc.machine().stage).toBe('boot code of disk0, waiting for a key');
    expect(pc.machine().ticks).toBeGreaterThanOrEqual(TICKS_PER_SECOND);
  });
});

describe('the display', () => {
  test('VBE lists, describes and sets a mode with a linear frame buffer', () => {
    expect(pc.int(0x10, { ax: 0x4f00, di: BUFFER }).ax).toBe(0x4f);
    expect(pc.peek(BUFFER, 4).toString()).toBe('VESA');
    const list = pc.peek(pc.peek(BUFFER + 14, 2).readUInt16LE(), 200);
    const modes = Array.from({ length: 100 }, (_, index) => list.readUInt16LE(2 * index));
    expect(modes.slice(0, modes.indexOf(0xffff))).toEqual(expect.arrayContaining([0x101, 0x117, 0x118, 0x144]));

    pc.int(0x10, { ax: 0x4f01, cx: 0x111, di: BUFFER });
    const info = pc.peek(BUFFER, 256);
    expect([info[0] & 0x99, ...[16, 18, 20].map((at) => info.readUInt16LE(at)), info[25]]).toEqual([
      0x99, 1280, 640, 480, 16,
    ]);
    expect([...info.subarray(31, 39)]).toEqual([5, 11, 6, 5, 5, 0, 0, 0]);
    expect(pc.int(0x10, { ax: 0x4f02, bx: 0x4111 }).ax).toBe(0x4f);
    expect(pc.int(0x10, { ax: 0x4f03 }).bx).toBe(0x4111);
    pc.poke(info.readUInt32LE(40) + 0x10000, [0x12]);
    pc.int(0x10, { ax: 0x4f05, bx: 0, dx: 1 });
    expect(pc.peek(0xa0000, 1)[0]).toBe(0x12);
    expect(pc.int(0x10, { ax: 0x4f02, bx: 0x1ff }).ax).toBe(0x14f);

    pc.int(0x10, { ax: 0x0003 });
    pc.int(0x10, { ax: 0x0e41, bx: 0 });
    expect(pc.machine().screen().lines[0].trimEnd()).toBe('A');
  });

  test.each([
    [0x04, 3],
    [0x06, 1],
    [0x0d, 9],
    [0x12, 14],
    [0x13, 200],
  ])('mode %d keeps a pixel, draws text and scrolls', (mode, colour) => {
    pc.int(0x10, { ax: mode });
    const pixel = (cx: number, dx: number) => pc.int(0x10, { ax: 0x0d00, cx, dx }).al;
    pc.int(0x10, { ax: 0x0c00 | colour, cx: 21, dx: 33 });
    expect([pixel(20, 33), pixel(21, 33), pixel(22, 33), pixel(21, 32)]).toEqual([0, colour, 0, 0]);
    // Character 0xDB is the full block.
    pc.int(0x10, { ax: 0x0edb, bx: colour });
    expect([pixel(7, 7), pixel(8, 7)]).toEqual([colour, 0]);
    pc.int(0x10, { ax: 0x0601, bx: 0, cx: 0, dx: 0x0504 });
    expect(pixel(21, 33 - pc.peek(0x485, 1)[0])).toBe(colour);
  });

  test.each([3, 4096])('a string of %d characters in mode 12h scrolls as its characters do one by one', (length) => {
    const tail = Buffer.from('\n\xdb\n', 'latin1');
    pc.int(0x10, { ax: 0x12 });
    pc.poke(BUFFER, Buffer.concat([Buffer.alloc(length - tail.length, '\n'), tail]));
    pc.int(0x10, { ax: 0x1301, bx: 7, cx: length, dx: 0x1d00, bp: BUFFER });
    // The block is on the last row but one, and the cursor is on the last row, in the column after the block's.
    const pixelInRow = (row: number) => pc.int(0x10, { ax: 0x0d00, cx: 3, dx: 16 * row + 8 }).al;
    expect([27, 28, 29].map(pixelInRow)).toEqual([0, 7, 0]);
    expect(pc.int(0x10, { ax: 0x0300, bx: 0 }).dx).toBe(0x1d01);
  });

  test("mode 13h starts with the VGA's palette, and the palette can be set", () => {
    pc.int(0x10, { ax: 0x13 });
    pc.int(0x10, { ax: 0x1010, bx: 255, dx: 0x0100, cx: 0x0203 });
    pc.int(0x10, { ax: 0x1017, bx: 0, cx: 256, dx: BUFFER });
    const colours = [6, 31, 32, 40, 48, 247, 255].map((index) => pc.peek(BUFFER + 3 * index, 3).toString('hex'));
    expect(colours).toEqual(['2a1500', '3f3f3f', '00003f', '3f0000', '003f00', '0b0c10', '010203']);
  });

  test('a Multiboot kernel gets the graphics mode that it asks for', async () => {
    // The kernel reports the sum of two fields of the Multiboot information: the frame buffer's width, and the word
    // that holds its depth and type. Its code is:
    // mov eax, [ebx + 100]; add ax, [ebx + 108]; out 0xf4, eax
    const bytes = Buffer.concat([
      multibootHeader(4, 0, 0, 0, 0, 0, 0, 800, 600, 32),
      Buffer.from('8b43646603436ce7f4', 'hex'),
    ]);
    const vm = await boot({ kernel: elf(32, 0x200030n, [{ bytes, physical: 0x200000 }]), machine: 'pc', memory: 16 });
    expect((await vm.wait()).message).toContain(`wrote 0x${(800 + 0x120).toString(16)}`);
  });
});
