/** Tests the FAT driver and the readers of partition tables against dosfstools, mtools and sfdisk. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readPartitions } from '../../../bios/media/partitions.js';
import { partsOf, peekVolume } from '../../../bios/uefi/disk/drives.js';
import { readFatLayout } from '../../../bios/uefi/disk/fat-table.js';
import { FatVolume } from '../../../bios/uefi/disk/fat-volume.js';
import { isDirectory, ROOT } from '../../../bios/uefi/disk/file-system.js';
import { Refusal } from '../../../bios/uefi/status.js';
import { emptyImage, fatImage, runTool } from '../../support/boot-images.js';
import { scratchFile, scratchFolder } from '../../support/scratch.js';
import { toolsOf } from '../../support/tools.js';
import { MIB } from '../images.js';
import { cdImage } from '../pc/booted.js';

/**
 * Presents a buffer as a disk. An access outside the buffer throws a RangeError, as no reader may make such an access.
 */
function mediumOver(bytes: Buffer) {
  const range = (offset: number, length: number) => {
    if (!(offset >= 0 && offset + length <= bytes.length)) throw new RangeError(`${length} bytes at ${offset}`);
    return bytes.subarray(offset, offset + length);
  };
  return {
    size: bytes.length,
    read: (offset: number, into: Uint8Array) => into.set(range(offset, into.length)),
    write: (offset: number, from: Uint8Array) => range(offset, from.length).set(from),
  };
}

function volumeOver(bytes: Buffer) {
  const layout = readFatLayout(mediumOver(bytes));
  if (!layout) throw new Refusal('VOLUME_CORRUPTED');
  return new FatVolume(mediumOver(bytes), layout, false, { year: 2026, month: 1, day: 1 });
}

function filesOf(volume, folder = volume.node(ROOT), depth = 0): [string, string][] {
  return volume.children(folder).flatMap((entry) => {
    if (isDirectory(entry)) return depth < 3 ? filesOf(volume, entry, depth + 1) : [];
    return [[entry.id, Buffer.from(volume.read(entry, 0, MIB)).toString('latin1')]];
  });
}

const GIVEN = { 'EFI/BOOT/BOOTX64.EFI': 'x'.repeat(5000), 'lower.txt': 'a', 'A long name, żółć.conf': 'b'.repeat(513) };

function givenVolume(context, size: number, options: string[]) {
  const files = Object.fromEntries(Object.entries(GIVEN).map(([name, text]) => [name, scratchFile('file', text)]));
  return fatImage(toolsOf(context), join(scratchFolder(), 'fat'), size, files, options);
}

test.for([
  [12, 1],
  [16, 4],
  [32, 34],
])('FAT%d: what mtools wrote is read, and after random changes fsck.fat and mtools agree', ([bits, size], context) => {
  const path = givenVolume(context, size * MIB, ['-F', String(bits), '-s', '1', '-n', 'LABEL']);
  const image = readFileSync(path);
  const model = new Map(Object.entries(GIVEN).map(([name, text]) => [`\\${name.replaceAll('/', '\\')}`, text]));
  expect([new Map(filesOf(volumeOver(image))), volumeOver(image).label]).toEqual([model, 'LABEL']);

  const folder = volumeOver(image).create(volumeOver(image).node(ROOT), 'A folder', 0x10);
  const name = fc
    .tuple(
      fc.constantFrom('\\', '\\A folder\\', '\\EFI\\'),
      fc.constantFrom('PLAIN', 'the same long start '),
      fc.nat(12),
    )
    .map((parts) => parts.join(''));
  for (const [kind, id, other, at, length] of fc.sample(fc.tuple(fc.nat(5), name, name, fc.nat(3000), fc.nat(3000)), {
    seed: bits,
    numRuns: 300,
  })) {
    const volume = volumeOver(image);
    const file = volume.find(folder, id) ?? volume.create(folder, id, 0x20);
    const old = model.get(id) ?? '';
    model.set(id, old);
    if (kind <= 2) {
      const [position, text] = [Math.min(at, old.length), String(at).repeat(length).slice(0, length)];
      volume.write(file, position, Buffer.from(text));
      model.set(id, old.slice(0, position) + text + old.slice(position + length));
    } else if (kind === 3) {
      volume.resize(file, at);
      model.set(id, old.slice(0, at).padEnd(at, '\0'));
    } else if (kind === 4) {
      volume.remove(file);
      model.delete(id);
    } else if (!model.has(other)) {
      volume.rename(file, other);
      model.set(other, old).delete(id);
    }
  }
  expect(new Map(filesOf(volumeOver(image)))).toEqual(model);
  expect(() => volumeOver(image).resize(volumeOver(image).node('\\lower.txt'), 64 * MIB)).toThrow(Refusal);
  volumeOver(image).rename(folder, '\\EFI\\Moved');

  writeFileSync(path, image);
  expect(runTool(toolsOf(context), 'fsck.fat', 'dosfstools', ['-n', path]).trim().split('\n')).toHaveLength(2);
  const [id, text] = [...model].find(([key, value]) => key.startsWith('\\A folder\\the') && value) ?? [];
  const moved = `::/EFI/Moved/${id?.split('\\').at(-1)}`;
  expect(runTool(toolsOf(context), 'mtype', 'mtools', ['-i', path, moved])).toBe(text);
});

function partitioned(context, script: string) {
  const path = emptyImage(join(scratchFolder(), 'disk'), MIB);
  runTool(toolsOf(context), 'sfdisk', 'fdisk', ['-q', path], script);
  return readFileSync(path);
}

const MBR = 'label: dos\n1,9,ef\n10,900,5\n20,30,c\n60,40,83\n';
const GPT = 'label: gpt\nfirst-lba: 34\n40,10,L\n50,20,U\n';
const summary = (disk: Buffer) =>
  readPartitions(mediumOver(disk)).map(({ number, start, sectors, isEsp }) => [number, start, sectors, isEsp].join());

test("sfdisk's tables are read: logical partitions, and a GPT whose first copy is damaged", (context) => {
  expect(summary(partitioned(context, MBR))).toEqual(['1,1,9,true', '5,20,30,false', '6,60,40,false']);
  const disk = partitioned(context, GPT);
  expect(summary(disk)).toEqual(['1,40,10,false', '2,50,20,true']);
  disk[1024 + 32] ^= 1;
  expect(summary(disk)).toEqual(['1,40,10,false', '2,50,20,true']);
  disk[disk.length - 500] ^= 1;
  expect(summary(disk)).toEqual([]);
});

test('damaged tables, catalogs and volumes give refusals, and never an access outside the image', (context) => {
  const fat = readFileSync(givenVolume(context, 128 * 1024, ['-s', '1', '-r', '16']));
  const images = [fat, partitioned(context, MBR), partitioned(context, GPT), cdImage({ image: fat, platform: 0xef })];
  const outcomes = new Set<string>();
  const damage = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(0, 2, 3, 255))), {
    minLength: 1,
    maxLength: 8,
  });
  // Only bytes in or beside an on-disk structure are worth changing, so skip empty space and the 'x's that fill a file.
  const places = images.map((image) =>
    [...image.keys()].filter((at) => (image[at] || image[at - 1]) && image[at] !== 0x78),
  );
  const property = fc.property(fc.nat(3), damage, (index, changes) => {
    const image = Buffer.from(images[index]);
    for (const [place, byte] of changes) image[places[index][place % places[index].length]] = byte;
    const drive = { ...mediumOver(image), media: index === 3 ? 'cdrom' : 'disk' } as const;
    try {
      if (index !== 3) readPartitions(drive);
      for (const volume of partsOf(drive).flatMap((part) => peekVolume(drive, part) ?? [])) filesOf(volume);
      if (index === 0)
        volumeOver(image).write(
          volumeOver(image).create(volumeOver(image).node(ROOT), 'EFI\\new file', 0),
          0,
          fat.subarray(0, 2000),
        );
      outcomes.add('read');
    } catch (thrown) {
      if (!(thrown instanceof Refusal)) throw thrown;
      outcomes.add('refused');
    }
  });
  fc.assert(property, { seed: 1, numRuns: 600 });
  expect(outcomes.size).toBe(2);
});
