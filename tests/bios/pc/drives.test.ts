/** Tests booting and INT 13h. Expected values are those of the IBM PC/AT, of EDD 1.1 and of El Torito 1.0. */
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { noBootableDrive } from '../../../bios/media/boot-failure.js';
import { MIB } from '../images.js';
import { BUFFER, booted, bootSector, cdImage, numberedImage } from './booted.js';

const PACKET = 0x3000;
const FLOPPY_SIZE = 1440 * 1024;
type Pc = Awaited<ReturnType<typeof booted>>;

function extended(pc: Pc, ah: number, drive: number, sector: number, count = 1) {
  const packet = Buffer.from([16, 0, count, count >> 8, 0, 0, 0, BUFFER >> 12, ...Array(8).fill(0)]);
  packet.writeBigUInt64LE(BigInt(sector), 8);
  pc.poke(PACKET, packet);
  return pc.int(0x13, { ax: ah << 8, dx: drive, si: PACKET });
}

const sectorIn = (pc: Pc, index = 0) => pc.peek(BUFFER + 512 * index, 4).readUInt32LE();

describe('a hard disk', () => {
  test('its boot sector starts at 0000:7C00, with DL = 80h and interrupts on', async () => {
    const pc = await booted({ disk: [numberedImage(MIB), numberedImage(MIB, bootSector('90'))] }, ['disk1']);
    expect([pc.register('ip'), pc.register('dx'), pc.register('flags') & 0x200]).toEqual([0x7c00, 0x80, 0x200]);
    expect([pc.peek(0x7c00, 1)[0], pc.peek(0x475, 1)[0]]).toEqual([0x90, 2]);
  });

  test('is read by cylinder, head and sector in the geometry that function 08h reports', async () => {
    const pc = await booted({ disk: [numberedImage(8 * MIB)] });
    expect(pc.int(0x13, { ax: 0x0800, dx: 0x80 })).toMatchObject({ cf: 0, cx: 0x0f3f, dx: 0x0f01 });
    expect(pc.int(0x13, { ax: 0x0202, bx: BUFFER, cx: 0x033f, dx: 0x0280 })).toMatchObject({ cf: 0, ax: 2 });
    expect([sectorIn(pc), sectorIn(pc, 1)]).toEqual([(3 * 16 + 2) * 63 + 62, (3 * 16 + 3) * 63]);
    expect(pc.int(0x13, { ax: 0x1500, dx: 0x80 })).toMatchObject({ ah: 3, cx: 0, dx: 16384 });
    for (const bad of [{ cx: 0 }, { dx: 0x1080 }, { dx: 0x81 }, { ax: 0x0200 }]) {
      expect(pc.int(0x13, { ax: 0x0201, bx: BUFFER, cx: 1, dx: 0x80, ...bad })).toMatchObject({ cf: 1, ah: 1 });
    }
    expect(pc.int(0x13, { ax: 0x0100, dx: 0x80 })).toMatchObject({ cf: 1, ah: 1 });
  });

  test('keeps the geometry that its partition table was made with', async () => {
    const first = bootSector();
    first.write('80010100060311631100000000' + '1a0000', 446, 'hex');
    first.writeUInt32LE(100 * 4 * 17 - 17, 458);
    const pc = await booted({ disk: [numberedImage(100 * 4 * 17 * 512, first)] });
    expect(pc.int(0x13, { ax: 0x0800, dx: 0x80 })).toMatchObject({ cx: 0x6311, dx: 0x0301 });
  });

  test('has the extensions, and its writes outlast a snapshot', async () => {
    const pc = await booted({ disk: [numberedImage(MIB)] });
    expect(pc.int(0x13, { ax: 0x4100, bx: 0x55aa, dx: 0x80 })).toMatchObject({ cf: 0, bx: 0xaa55, cx: 5 });
    pc.poke(PACKET, [0x1a, 0, ...Array(28).fill(0xee)]);
    pc.int(0x13, { ax: 0x4800, dx: 0x80, si: PACKET });
    expect(pc.peek(PACKET + 16, 11).toString('hex')).toBe('0008000000000000' + '0002' + 'ee');

    extended(pc, 0x42, 0x80, 2047);
    expect([sectorIn(pc), extended(pc, 0x43, 0x80, 5).cf]).toEqual([2047, 0]);
    await pc.restore();
    extended(pc, 0x42, 0x80, 4, 2);
    expect([sectorIn(pc), sectorIn(pc, 1)]).toEqual([4, 2047]);
    expect(extended(pc, 0x42, 0x80, 2047, 2)).toMatchObject({ cf: 1, ah: 4 });
    expect(pc.peek(PACKET + 2, 2).readUInt16LE()).toBe(0);
    expect(extended(pc, 0x42, 0x80, 0, 129)).toMatchObject({ cf: 1, ah: 9 });
  });
});

test.each([
  [360, 0x2709, 1],
  [720, 0x4f09, 3],
  [1200, 0x4f0f, 2],
  [1440, 0x4f12, 4],
  [2880, 0x4f24, 5],
])('a floppy of %d KiB is drive 0, in its own geometry', async (kib, cx, type) => {
  const pc = await booted({ floppy: [numberedImage(kib * 1024)] });
  expect([pc.register('dx'), pc.int(0x11).ax & 0xc1]).toEqual([0, 1]);
  pc.int(0x13, { ax: 0x0201, bx: BUFFER, cx, dx: 0x0100 });
  expect(sectorIn(pc)).toBe(2 * kib - 1);
  const { es, di, ...parameters } = pc.int(0x13, { ax: 0x0800, dx: 0 });
  expect(parameters).toMatchObject({ bx: type, cx, dx: 0x0101 });
  expect([pc.peek(es * 16 + di + 3, 1)[0], pc.peek(0x1e * 4, 4).readUInt32LE()]).toEqual([2, es * 0x10000 + di]);
});

describe('a CD', () => {
  test('with no emulation has its image loaded at its segment, and is read in sectors of 2 KiB', async () => {
    const entry = { image: numberedImage(8192), segment: 0x1000, count: 4 };
    const pc = await booted({ cdrom: [cdImage({ image: Buffer.alloc(9), platform: 0xef }, entry)] });
    expect([pc.machine().core.cpu.segment('cs').selector, pc.register('ip'), pc.register('dx')]).toEqual([
      0x1000, 0, 0xe0,
    ]);
    expect([pc.peek(0x10600, 1)[0], pc.peek(0x10800, 1)[0]]).toEqual([3, 0]);
    pc.int(0x13, { ax: 0x4b01, dx: 0xe0, si: PACKET });
    expect(pc.peek(PACKET, 16).toString('hex')).toBe('1300e000' + '15000000' + '00000000' + '00100400');
    extended(pc, 0x42, 0xe0, 22);
    expect([sectorIn(pc), sectorIn(pc, 3)]).toEqual([4, 7]);
    expect(extended(pc, 0x43, 0xe0, 22)).toMatchObject({ cf: 1, ah: 3 });
  });

  test('can emulate floppy 0, which moves the real floppy up until the emulation ends', async () => {
    const cd = cdImage({ image: numberedImage(FLOPPY_SIZE), media: 2 });
    const pc = await booted({ cdrom: [cd], floppy: [Buffer.alloc(FLOPPY_SIZE, 0x11)] });
    const read = (drive: number) => {
      pc.int(0x13, { ax: 0x0201, bx: BUFFER, cx: 0x0101, dx: drive });
      return sectorIn(pc);
    };
    expect([pc.register('dx'), read(0), read(1)]).toEqual([0, 36, 0x11111111]);
    pc.int(0x13, { ax: 0x4b00, dx: 0, si: PACKET });
    expect(read(0)).toBe(0x11111111);
  });

  test('can emulate the first hard disk', async () => {
    const pc = await booted({ cdrom: [cdImage({ image: numberedImage(MIB), media: 4 })], disk: [Buffer.alloc(MIB)] });
    extended(pc, 0x42, 0x80, 9);
    expect([pc.register('dx'), sectorIn(pc), pc.peek(0x475, 1)[0]]).toEqual([0x80, 9, 2]);
  });
});

describe('the boot order', () => {
  /** A boot sector that prints "N", and then calls INT 18h to tell the BIOS that it cannot boot. */
  const givesUp = bootSector('b8 4e0e cd 10 cd 18');

  test('goes on to the next drive, and ends by saying why each one failed', async () => {
    const pc = await booted({ disk: [Buffer.alloc(512), givesUp], floppy: [bootSector('cd 19')] }, ['disk', 'floppy']);
    expect(pc.run()).toEqual({
      kind: 'boot-failed',
      message: expect.stringMatching(
        /^disk0 is no bootable disk: sector 0 has no 0xAA55; disk1 .* gave up, saying "N"; floppy0 .* gave up$/,
      ),
    });
  });

  test('never boots a drive that it does not name', async () => {
    const pc = await booted({ disk: [givesUp, bootSector()] }, ['disk0']);
    expect(pc.run().kind).toBe('boot-failed');
  });

  test('may be empty: the machine starts, and the failure has a message', async () => {
    await expect(booted({}, [])).resolves.toBeDefined();
    expect(noBootableDrive([], [])).toBe('there is nothing to boot: no drive is in the boot order');
  });

  const withEsp = bootSector('');
  withEsp.write('00000000ef0000000100000001000000', 446, 'hex');
  const image = numberedImage(4096);
  test.each([
    ['boots only by UEFI: try --entry efi', { disk: [Buffer.concat([withEsp], MIB)] }],
    ['sector 0 has no boot code', { disk: [bootSector('')] }],
    ['boots only by UEFI: try --entry efi', { cdrom: [cdImage({ image, platform: 0xef })] }],
    ['it has no El Torito boot record', { cdrom: [Buffer.alloc(MIB)] }],
    ['it is truncated', { cdrom: [cdImage({ image, count: 8 }).subarray(0, -2048)] }],
    ['does not fit in conventional memory', { cdrom: [cdImage({ image, count: 8, segment: 0x9f00 })] }],
  ])('refuses at once with "%s"', async (message, drives) => {
    await expect(booted(drives)).rejects.toThrow(message);
  });
});

test('no call with random registers and buffers throws, or changes the ROM', async () => {
  const pc = await booted({
    cdrom: [cdImage({ image: bootSector() })],
    disk: [numberedImage(MIB)],
    floppy: [bootSector()],
  });
  const rom = pc.peek(0xf0000, 0x10000);
  const word = fc.oneof(fc.nat(0xffff), fc.nat(3), fc.constantFrom(0x80, 0xe0, 0x13, 0x118, 0xffff));
  const functions = fc.oneof(
    fc.tuple(fc.constant(0x13), fc.oneof(fc.nat(0x18), fc.integer({ min: 0x41, max: 0x4b }))),
    fc.tuple(fc.constant(0x10), fc.oneof(fc.nat(0x13), fc.constant(0x4f))),
    fc.tuple(fc.constant(0x1a), fc.constant(0xb1)),
  );
  const registers = fc.record({ bx: word, cx: word, dx: word, di: word, bp: word });
  const low = pc.peek(0, 0x500);
  const property = fc.property(
    functions,
    fc.nat(0x18),
    registers,
    fc.uint8Array({ maxLength: 24 }),
    ([vector, ah], al, more, packet) => {
      pc.poke(PACKET, packet);
      // The code sets ES to 0xEF00, so that buffers lie in the ROM or just below it. For INT 1Ah, AL is limited to the
      // functions that do not write PCI configuration space.
      const ax = (ah << 8) | (vector === 0x1a ? al % 11 : al);
      pc.execute(`68 00ef 07 cd ${vector.toString(16)}`, { ax, si: PACKET, sp: 0x7c00, ...more });
      pc.poke(0, low.subarray(0, 0x400));
    },
  );
  fc.assert(property, { seed: 1, numRuns: 400 });
  expect(pc.peek(0xf0000, 0x10000).equals(rom)).toBe(true);
});
