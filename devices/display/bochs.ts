/** QEMU's standard VGA: a VGA on the PCI bus, with the Bochs extensions and 16 MiB behind its first BAR. */
import { MIB } from '../../common/numbers.js';
import type { Board } from '../board.js';
import type { Registers } from '../bus.js';
import { deviceType } from '../device-type.js';
import { pciAddress, plugPci } from '../pci/plug.js';
import { Vga } from '../vga.js';
import { DISPI_REGISTERS, Dispi } from './dispi.js';
import { egaPalette } from './registers.js';
import { LEGACY_WINDOW, VideoMemory } from './video-memory.js';

const MEMORY_SIZE = 16 * MIB;
const VGA_PORT = 0x3c0;
const DISPI_PORT = 0x1ce;
/** Clearing the screen stalls the CPU for one tick per this many bytes, which limits the host work per guest tick. */
const CLEARED_BYTES_PER_TICK = 16;
const NAME = 'the display';

/**
 * With bit 0 of the miscellaneous register clear, the CRTC and the status register also answer at the ports of the
 * monochrome display adapter (MDA).
 */
const MONOCHROME_PORT = 0x3b0;
const COLOUR_PORT = 0x3d0;
const COLOUR_ADDRESSES = 0x01;

/** Offsets in BAR 2, a memory BAR through which the guest can reach the same registers as through the I/O ports. */
const MMIO = { size: 0x1000, vga: 0x400, dispi: 0x500, extensions: 0x600 };
/**
 * QEMU's two extension registers. The first gives the size of the extension area. The second says that the frame buffer
 * is little-endian.
 */
const EXTENSIONS: Record<number, number> = { [MMIO.extensions]: 8, [MMIO.extensions + 4]: 0x1e1e_1e1e };

export const bochsDisplay = deviceType({
  properties: pciAddress,
  build(board, place) {
    const { id } = place;
    const { memoryMap } = board.wiring;
    const clear = (size: number): void => {
      memory.clear(size);
      board.wiring.stall(size / CLEARED_BYTES_PER_TICK);
    };
    const dispi = board.add(`${id}.dispi`, new Dispi(MEMORY_SIZE, clear));
    const vga: Vga = board.add(
      id,
      new Vga(board.clock, {
        palette: egaPalette(),
        hasEightBitDac: () => dispi.hasEightBitDac,
        changed: () => memory.follow(),
        scanout: () => ({
          text: memory.text.bytes,
          video: memory.video.bytes,
          hasFont: memory.hasFont,
          hasEightBitDac: dispi.hasEightBitDac,
          linear: dispi.mode,
        }),
      }),
    );
    const memory = board.add(`${id}.memory`, new VideoMemory(memoryMap, MEMORY_SIZE, () => vga.registers, dispi));
    memory.follow();
    board.mmio.map(NAME, LEGACY_WINDOW.base, LEGACY_WINDOW.size, memory);

    const writeDispi = (index: number, value: number): void => {
      dispi.write(index, value & 0xffff);
      memory.follow();
    };
    mapPorts(board, vga, dispi, writeDispi);
    const window = memoryMap.createWindow('under-ram');
    const video = { block: memory.video };
    const moved = (base?: number): void =>
      base === undefined ? window.unmap() : window.map({ base, size: MEMORY_SIZE, read: video, write: video });
    plugPci(board, place, {
      vendor: 0x1234,
      device: 0x1111,
      classCode: 0x030000,
      revision: 2,
      bars: [
        { index: 0, kind: 'memory32', size: MEMORY_SIZE, isPrefetchable: true, moved },
        { index: 2, kind: 'memory32', size: MMIO.size, registers: mmioRegisters(vga, dispi, writeDispi) },
      ],
      rom: board.config.stockFirmware?.vgaRom,
    });
  },
});

type WriteDispi = (index: number, value: number) => void;

function mapPorts({ ports }: Board, vga: Vga, dispi: Dispi, writeDispi: WriteDispi): void {
  ports.map(NAME, VGA_PORT, Vga.PORTS, vga);
  const isMonochrome = (): boolean => !(vga.registers.misc & COLOUR_ADDRESSES);
  ports.map(NAME, MONOCHROME_PORT, 0xc, {
    read: (offset) => (isMonochrome() ? vga.read(COLOUR_PORT - VGA_PORT + offset) : 0xff),
    write(offset, value) {
      if (isMonochrome()) vga.write(COLOUR_PORT - VGA_PORT + offset, value);
    },
  });
  // The DISPI ports: the index is at 0x1CE, and the data is at both 0x1CF and 0x1D0.
  ports.mapWide(NAME, DISPI_PORT, 3, {
    read: (offset, size) => (offset === 0 ? dispi.index : dispi.read(dispi.index)) & (size === 1 ? 0xff : 0xffff),
    write(offset, value) {
      if (offset === 0) dispi.index = value & 0xffff;
      else writeDispi(dispi.index, value);
    },
  });
}

function mmioRegisters(vga: Vga, dispi: Dispi, writeDispi: WriteDispi): Registers {
  const isVga = (offset: number): boolean => offset >= MMIO.vga && offset < MMIO.vga + Vga.PORTS;
  const isDispi = (offset: number): boolean => offset >= MMIO.dispi && offset < MMIO.dispi + 2 * DISPI_REGISTERS;
  return {
    read(offset, size) {
      if (isDispi(offset)) return dispi.read((offset - MMIO.dispi) >> 1) & (size === 1 ? 0xff : 0xffff);
      if (!isVga(offset)) return size === 4 ? (EXTENSIONS[offset] ?? 0) : 0;
      let value = 0;
      for (let index = 0; index < size; index++) value |= vga.read(offset - MMIO.vga + index) << (8 * index);
      return value >>> 0;
    },
    write(offset, value, size) {
      if (isDispi(offset)) writeDispi((offset - MMIO.dispi) >> 1, value);
      if (!isVga(offset)) return;
      for (let index = 0; index < size; index++) vga.write(offset - MMIO.vga + index, (value >>> (8 * index)) & 0xff);
    },
  };
}
