/**
 * Boots a machine with our BIOS from disk images in memory, and lets a test call the BIOS's services on that machine.
 */
import { planFirmware, resumeFirmware } from '../../../bios/plan.js';
import { TICKS_PER_SECOND } from '../../../common/time.js';
import { loadHardware } from '../../../devices/hardware.js';
import { memoryDisk } from '../../../devices/storage/memory-disk.js';
import { Machine } from '../../../host/machine/machine.js';
import { describeMachine } from '../../../host/options/describe.js';
import { coreUnderTest } from '../../support/core.js';

export const BUFFER = 0x2000;
const CODE = 0x1000;

export function bootSector(digits = 'fa f4') {
  const sector = Buffer.alloc(512);
  sector.write(digits.replaceAll(' ', ''), 'hex');
  sector.writeUInt16LE(0xaa55, 510);
  return sector;
}

/** Makes a disk image in which each sector after the boot sector starts with its own number. */
export function numberedImage(size: number, first = bootSector()) {
  const image = Buffer.alloc(size);
  for (let sector = 1; sector < size / 512; sector++) image.writeUInt32LE(sector, sector * 512);
  first.copy(image);
  return image;
}

/** Makes a CD with these boot entries. Each boot image starts at a multiple of 2 KiB, from sector 20 on. */
export function cdImage(
  ...entries: { image: Buffer; platform?: number; media?: number; segment?: number; count?: number }[]
) {
  const start = Buffer.alloc(20 * 2048);
  start.write('\x01CD001\x01', 16 * 2048, 'latin1');
  start.write('\0CD001\x01EL TORITO SPECIFICATION', 17 * 2048, 'latin1');
  start.writeUInt32LE(19, 17 * 2048 + 0x47);
  const catalog = start.subarray(19 * 2048);
  const parts = [start];
  for (const [index, { image, platform = 0, media = 0, segment = 0, count = 1 }] of entries.entries()) {
    catalog.set([index === 0 ? 1 : 0x90, platform], 64 * index);
    catalog.set([0x88, media, segment, segment >> 8, 0, 0, count, count >> 8], 64 * index + 32);
    catalog.writeUInt32LE(Buffer.concat(parts).length / 2048, 64 * index + 40);
    parts.push(Buffer.concat([image], Math.ceil(image.length / 2048) * 2048));
  }
  catalog.writeUInt16LE(0xaa55, 30);
  return Buffer.concat(parts);
}

type Drives = Partial<Record<'disk' | 'cdrom' | 'floppy', Uint8Array[]>>;

/** Boots a machine from `drives`, and stops it at the first instruction of the boot code. */
export async function booted(drives: Drives, bootOrder = [Object.keys(drives)[0]]) {
  const hardware = await loadHardware(describeMachine({ ...drives, bootOrder, memory: 16 * 2 ** 20 }));
  const images = Object.entries(drives).flatMap(([media, all]) =>
    all.map((bytes, index) => memoryDisk(media + index, bytes)),
  );
  const request = { memory: hardware.description.memory, initrds: [], commandLine: '', fromDrives: true };
  const backends = Object.fromEntries(images.map((image) => [image.name, image]));
  const config = { module: coreUnderTest(), hardware, backends, engine: 'interpreter', seed: 0n } as const;
  const host = { serialOutput() {} };
  let machine = new Machine({ ...config, firmware: await planFirmware(request) }, host);
  machine.run(TICKS_PER_SECOND, 2);

  const register = (name: string) => Number(machine.core.cpu.field(`r${name}`));
  const peek = (address: number, length: number) => Buffer.from(machine.core.memory.read(address, length));
  const poke = (address: number, bytes: ArrayLike<number>) =>
    machine.core.memory.write(address, Uint8Array.from(bytes));
  const run = () => machine.run(machine.ticks + TICKS_PER_SECOND);

  /** Runs 16-bit code in segment 0 until it ends, for at most one guest second. */
  function execute(digits: string, registers: Record<string, number> = {}) {
    const { core } = machine;
    const code = Buffer.from(digits.replaceAll(' ', ''), 'hex');
    poke(CODE, code);
    core.cpu.setSegment('cs', { selector: 0, base: 0n, limit: 0xffff, attributes: 0x9b });
    for (const [name, value] of Object.entries({ ip: CODE, ...registers }))
      core.cpu.setField(`r${name}`, BigInt(value));
    core.setTraps([{ linear: BigInt(CODE + code.length), length: 1, kind: 'execute' }]);
    run();
    const [ax, bx, cx, dx, di, bp, flags] = ['ax', 'bx', 'cx', 'dx', 'di', 'bp', 'flags'].map(register);
    const es = core.cpu.segment('es').selector;
    return { ax, bx, cx, dx, di, bp, es, ah: (ax >> 8) & 0xff, al: ax & 0xff, cf: flags & 1, zf: (flags >> 6) & 1 };
  }

  /** Continues in a new machine, which gets this machine's state and its first MiB of memory. */
  async function restore() {
    const [state, low] = [machine.save(), peek(0, 2 ** 20)];
    machine = new Machine({ ...config, firmware: await resumeFirmware(state.firmware) }, host, state);
    poke(0, low);
  }

  const int = (vector: number, registers?: Record<string, number>) => execute(`cd ${vector.toString(16)}`, registers);
  return { machine: () => machine, register, peek, poke, run, execute, int, restore };
}
