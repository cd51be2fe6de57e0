import { describe, expect, test } from 'vitest';
import { CODE_PAGE_437 } from '../../../common/code-page-437.js';
import { vgaFont } from '../../../common/vga-font.js';
import { render } from '../../../devices/display/render.js';
import { Bench } from '../support/bench.js';
import { type Access, boardBench, onBench, onQemu, seeded } from '../support/qemu-boards.js';

const FRAME_BUFFER = 0xfd00_0000;
const [SEQUENCER, GRAPHICS, CRTC] = [0x3c4, 0x3ce, 0x3d4];

function set(bench: Bench, port: number, registers: Record<number, number>) {
  for (const [index, value] of Object.entries(registers)) bench.outWide(port, 2, Number(index) | (value << 8));
}

function setDispi(bench: Bench, width: number, height: number, depth: number) {
  for (const [index, value] of [width, height, depth, 0x41].entries()) {
    bench.outWide(0x1ce, 2, index + 1);
    bench.outWide(0x1cf, 2, value);
  }
}

function setGraphics(bench: Bench) {
  bench.in(0x3da);
  bench.out(0x3c0, 0x30, 0x01);
}

/** Returns the picture's size, and a function that reads a pixel as 0xRRGGBB. */
function look(bench: Bench) {
  const { width, height, pixels } = render(bench.vga.scanout(bench.memory));
  return {
    size: [width, height],
    at: (x: number, y: number) => Buffer.from(pixels).readUIntBE(4 * (y * width + x), 3),
  };
}

test('planar reads and writes, and the DISPI registers, give what QEMU gives', async (context) => {
  const { below, pick } = seeded(1);
  // QEMU's display starts disabled. Enable its PCI decoding, its memory at 0xA0000, and sequential addressing.
  const accesses: Access[] = [
    ['outl', 0xcf8, 0x8000_1004],
    ['outw', 0xcfc, 3],
    ['outb', 0x3c2, 0x67],
    ['inb', 0x3da],
    ...[0x30, 0x01].map((byte): Access => ['outb', 0x3c0, byte]),
    ...[0x0604, 0x0f02].map((word): Access => ['outw', SEQUENCER, word]),
    ...[0x0506, 0x0005, 0x0007, 0xff08].map((word): Access => ['outw', GRAPHICS, word]),
  ];
  for (let count = 0; count < 3000; count++) {
    const index = pick([0, 1, 2, 3, 4, 5, 7, 8]);
    const address = 0xa_0000 + below(4);
    const choices: Access[] = [
      ['outw', GRAPHICS, index | ((below(256) & (index === 5 ? 0x0b : 0xff)) << 8)],
      ['outw', SEQUENCER, 2 | (below(16) << 8)],
      ['writeb', address, below(256)],
      ['readb', address],
    ];
    accesses.push(pick(choices));
  }
  for (let count = 0; count < 300; count++) {
    const index = pick([1, 2, 3, 4, 6]);
    const value = index === 3 ? pick([8, 15, 16, 24, 32, 7]) : index === 4 ? pick([0, 2, 0xc1]) : below(3000);
    accesses.push(
      ['outw', 0x1ce, index],
      ['outw', 0x1cf, value],
      ['outw', 0x1ce, pick([0, 1, 2, 3, 6, 10])],
      ['inw', 0x1cf],
    );
  }
  const [ours, theirs] = [onBench(boardBench('pc'), accesses), await onQemu(context, 'pc', accesses)];
  // Skip the first value read. It is the status register, which depends on the time.
  expect(ours.slice(1)).toEqual(theirs.slice(1));
});

describe('the picture', () => {
  test('of text has cells of 9 by 16 in the colours of a VGA, on each board', () => {
    const [minimal, pc] = [new Bench(), boardBench('pc')];
    // Write two characters: a full block in yellow on blue, which lights its cell's ninth column too, and a space on
    // red.
    for (const memory of [minimal.memory, pc.core.memory]) memory.write(0xb8002, Uint8Array.of(0xdb, 0x1e, 0x20, 0x4f));
    for (const bench of [minimal, pc]) {
      const { size, at } = look(bench);
      expect([size, at(9, 0), at(17, 15), at(18, 0)]).toEqual([[720, 400], 0xffff55, 0xffff55, 0xaa0000]);
      expect(bench.vga.screen(bench.memory).lines[0].trimEnd()).toBe(' █');
    }
  });

  test("has the guest's own glyph, and ours for the other characters", () => {
    const bench = boardBench('pc');
    bench.core.memory.write(0xb8000, Uint8Array.of(0x20, 0x07, 0xdb, 0x07));
    set(bench, SEQUENCER, { 2: 4, 4: 6 });
    set(bench, GRAPHICS, { 5: 0, 6: 4 });
    bench.poke(0xa_0000 + 0x20 * 32, 0x40, 1);
    const { at } = look(bench);
    expect([at(0, 0), at(1, 0), at(9, 0)]).toEqual([0, 0xaaaaaa, 0xaaaaaa]);
  });

  test('of mode 13h has 320 by 200 pixels from the DAC, and no text', () => {
    const bench = boardBench('pc');
    set(bench, SEQUENCER, { 4: 0x0e });
    set(bench, GRAPHICS, { 5: 0x40, 6: 5 });
    set(bench, CRTC, { 9: 0x41 });
    setGraphics(bench);
    bench.out(0x3c8, 200);
    bench.out(0x3c9, 63, 0, 21);
    bench.core.memory.write(0xa_0000 + 320 * 199 + 319, Uint8Array.of(200));
    const { size, at } = look(bench);
    expect([size, at(319, 199), bench.vga.screen(bench.memory).lines]).toEqual([[320, 200], 0xff0055, []]);
  });

  test('of a planar mode takes one bit from each plane', () => {
    const bench = boardBench('pc');
    setGraphics(bench);
    set(bench, SEQUENCER, { 2: 0b1100, 4: 6 });
    set(bench, GRAPHICS, { 5: 0, 6: 5 });
    set(bench, CRTC, { 9: 0x40 });
    bench.poke(0xa_0000 + 81, 0x20, 1);
    const { size, at } = look(bench);
    expect([size, at(9, 1), at(10, 1)]).toEqual([[640, 400], 0, 0xff5555]);
  });

  test.each([
    [15, [0x00, 0x7c], 0xff0000],
    [16, [0xe0, 0x07], 0x00ff00],
    [24, [0x56, 0x34, 0x12], 0x123456],
    [32, [0x56, 0x34, 0x12, 0x99], 0x123456],
  ])('of a linear mode with %i bits shows the memory behind the BAR', (depth, bytes, colour) => {
    const bench = boardBench('q35');
    bench.core.memory.write(FRAME_BUFFER, Uint8Array.of(0xff));
    setDispi(bench, 64, 32, depth);
    bench.core.memory.write(FRAME_BUFFER + bytes.length * (64 * 31 + 63), Uint8Array.from(bytes));
    const { size, at } = look(bench);
    expect([size, at(0, 0), at(63, 31)]).toEqual([[64, 32], 0, colour]);
  });
});

test('the window at 0xA0000 follows the bank register, and the frame buffer its BAR', () => {
  const bench = boardBench('pc');
  setDispi(bench, 640, 480, 8);
  bench.outWide(0x1ce, 2, 5);
  bench.outWide(0x1cf, 2, 3);
  bench.core.memory.write(0xa_0001, Uint8Array.of(7));
  bench.config(2, 0, 0x10, 0xe000_0000);
  expect([0xe003_0001, FRAME_BUFFER + 0x3_0001].map((at) => bench.core.memory.read(at, 1)[0])).toEqual([7, 0xff]);
});

test('the font has a glyph of its own for each character that is not blank', () => {
  const font = Buffer.from(vgaFont());
  const glyphs = [...CODE_PAGE_437].map((_, code) => font.toString('hex', 16 * code, 16 * code + 16));
  const repeated = [...CODE_PAGE_437].filter((_, code) => glyphs.indexOf(glyphs[code]) !== code);
  expect([font.length, repeated]).toEqual([4096, [' ', ' ']]);
});
