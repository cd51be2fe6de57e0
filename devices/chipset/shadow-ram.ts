/**
 * The north bridge's programmable attribute map (PAM). For each segment from 0xC0000 to 1 MiB, the map says whether
 * reads and writes go to RAM or to the bus, where the ROM is. Firmware uses it to copy itself from the ROM into the RAM
 * at the same addresses, and then to write-protect that RAM.
 */
import { KIB } from '../../common/numbers.js';
import { ROM_END } from '../../common/physical-map.js';
import type { MemoryMap, MemoryTarget, MemoryWindow } from '../memory-map.js';

export const PAM_REGISTERS = 7;
const READ_RAM = 1;
const WRITE_RAM = 2;

/**
 * The high four bits of the first register control the top 64 KiB. Each of the other six registers controls two
 * segments of 16 KiB.
 */
const SEGMENTS = [
  { base: 0xf_0000, size: 64 * KIB, register: 0, shift: 4 },
  ...Array.from({ length: 12 }, (_, index) => ({
    base: 0xc_0000 + index * 16 * KIB,
    size: 16 * KIB,
    register: 1 + (index >> 1),
    shift: index & 1 ? 4 : 0,
  })),
];

export class ShadowRam {
  readonly #windows: MemoryWindow[];

  /** `onBus` gives the target of a read that does not go to RAM. */
  constructor(
    map: MemoryMap,
    private readonly onBus: (address: number) => MemoryTarget,
  ) {
    this.#windows = SEGMENTS.map(() => map.createWindow('over-ram'));
  }

  follow(registers: Uint8Array): void {
    for (const [index, { base, size, register, shift }] of SEGMENTS.entries()) {
      const attributes = registers[register] >> shift;
      const ram = { ram: base };
      const read = attributes & READ_RAM ? ram : this.onBus(base);
      this.#windows[index].map({ base, size, read, write: attributes & WRITE_RAM ? ram : 'ignore' });
    }
  }
}

/** The PAM register values that map RAM in every segment, and write-protect the top `romSize` bytes. */
export function shadowedRegisters(romSize: number): number[] {
  const registers = new Array<number>(PAM_REGISTERS).fill(0);
  for (const { base, register, shift } of SEGMENTS) {
    registers[register] |= (base < ROM_END - romSize ? READ_RAM | WRITE_RAM : READ_RAM) << shift;
  }
  return registers;
}
