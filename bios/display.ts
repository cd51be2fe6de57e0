/**
 * The Bochs display of the `pc` and `q35` boards. The PC BIOS and the UEFI both drive it through its DISPI registers
 * and its frame buffer.
 */
import { KIB } from '../common/numbers.js';
import type { Platform } from './firmware.js';
import type { FrameBuffer, VideoRequest } from './load/plan.js';
import { PCI, pciFunctions } from './pci.js';

const [VENDOR, DEVICE] = [0x1234, 0x1111];
const [INDEX_PORT, DATA_PORT] = [0x1ce, 0x1cf];

const REGISTERS = {
  width: 1,
  height: 2,
  depth: 3,
  enable: 4,
  bank: 5,
  virtualWidth: 6,
  virtualHeight: 7,
  xOffset: 8,
  yOffset: 9,
  memoryIn64K: 10,
} as const;
export type DisplayRegister = keyof typeof REGISTERS;

export const ENABLE = { on: 0x01, dac8Bit: 0x20, linear: 0x40, keepMemory: 0x80 } as const;

/** The number of red, green and blue bits for each colour depth. Blue is in the lowest bits. */
const COLOUR_SIZES: Record<number, number[]> = { 15: [5, 5, 5], 16: [5, 6, 5], 24: [8, 8, 8], 32: [8, 8, 8] };

export function bytesPerPixel(depth: number): number {
  return Math.ceil(depth / 8);
}

export class Display {
  /** `address` is the display's PCI address: its bus, slot and function number. */
  private constructor(
    private readonly platform: Platform,
    readonly address: number,
    readonly frameBufferAddress: number,
  ) {}

  /** Finds the machine's display. The `minimal` board has no Bochs display. */
  static find(platform: Platform): Display | undefined {
    if (platform.machine.board === 'minimal') return undefined;
    const found = pciFunctions(platform).find((it) => it.is(VENDOR, DEVICE));
    return found && new Display(platform, found.address, (found.read(PCI.bars, 4) & ~0xf) >>> 0);
  }

  get memorySize(): number {
    return this.get('memoryIn64K') * 64 * KIB;
  }

  get(register: DisplayRegister): number {
    this.platform.writePort(INDEX_PORT, 2, REGISTERS[register]);
    return this.platform.readPort(DATA_PORT, 2);
  }

  set(values: Partial<Record<DisplayRegister, number>>): void {
    for (const [register, value] of Object.entries(values)) {
      this.platform.writePort(INDEX_PORT, 2, REGISTERS[register as DisplayRegister]);
      this.platform.writePort(DATA_PORT, 2, value);
    }
  }

  describe({ width, height, depth }: VideoRequest): FrameBuffer {
    const [red = 0, green = 0, blue = 0] = COLOUR_SIZES[depth] ?? [];
    const colours = [
      { position: blue + green, size: red },
      { position: blue, size: green },
      { position: 0, size: blue },
    ];
    return { address: this.frameBufferAddress, width, height, depth, pitch: width * bytesPerPixel(depth), colours };
  }

  fits(mode: VideoRequest): boolean {
    return mode.width * mode.height * bytesPerPixel(mode.depth) <= this.memorySize;
  }

  /** `flags` is a combination of the `ENABLE` bits. */
  setMode({ width, height, depth }: VideoRequest, flags: number = ENABLE.linear): void {
    this.set({ enable: 0 });
    this.set({ width, height, depth, bank: 0, enable: ENABLE.on | flags });
    this.set({ virtualWidth: width, xOffset: 0, yOffset: 0 });
    // Setting a mode clears the screen, which is slow on the host. Let guest time pass in proportion, one tick a byte.
    this.platform.idle(width * height * bytesPerPixel(depth));
  }
}
