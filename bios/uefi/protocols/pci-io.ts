/** The PCI I/O protocol, on a handle for each PCI function (UEFI Specification 2.7, section 14.4). */
import { concat } from '../../../common/bytes.js';
import { bytesOfNumber, readNumber } from '../../../common/little-endian.js';
import { HIGH_MEMORY } from '../../../common/physical-map.js';
import { address64, struct, u8, u16 } from '../../../common/struct.js';
import { TICKS_PER_SECOND } from '../../../common/time.js';
import { type Bar, PCI, PciFunction, pciFunctions } from '../../pci.js';
import {
  buffer,
  cell,
  cell64,
  enumeration,
  named,
  optional,
  type Parameter,
  pointer,
  size,
  uint8,
  uint32,
  uint64,
} from '../call/parameters.js';
import { type Service, type Steps, service } from '../call/service.js';
import { pciPath } from '../device-path.js';
import type { Efi } from '../efi.js';
import { GUIDS } from '../guid.js';
import { installDevice } from '../handles/install.js';
import { MemoryType } from '../memory/pages.js';
import { Refusal } from '../status.js';

/** A PCI function's bus, slot and function number (`address`), and the guest address of its protocol interface. */
export interface PciInterface {
  address: number;
  protocol: number;
}

const target: Parameter<PciFunction> = {
  read(efi, args) {
    const protocol = pointer.read(efi, args);
    const found = efi.state.pciInterfaces?.find((it) => it.protocol === protocol);
    if (!found) throw new Refusal('INVALID_PARAMETER');
    return new PciFunction(efi.platform, found.address);
  },
  show: ({ address }) => `${(address >> 3).toString(16).padStart(2, '0')}.${address & 7}`,
};
const wide = named(
  (_, args) => args.wide(),
  (value) => `0x${value.toString(16)}`,
);

type Space = 'memory' | 'io' | 'configuration';

/** Access to a PCI function's configuration space, or to one of its BARs. Each access has at most four bytes. */
interface Registers {
  size: number;
  read(offset: number, size: 1 | 2 | 4): number;
  write(offset: number, size: 1 | 2 | 4, value: number): void;
}

/** If this value is given as the BAR index, the offset is an absolute address. */
const PASS_THROUGH = 0xff;
const CONFIGURATION_SIZE = 256;
const ACCESS_TICKS = TICKS_PER_SECOND / 1e6;
const ACCESSES_PER_PAUSE = 4096;

function registersOf({ platform }: Efi, pci: PciFunction, space: Space, index: number): Registers {
  if (space === 'configuration') {
    return { size: CONFIGURATION_SIZE, read: pci.read.bind(pci), write: pci.write.bind(pci) };
  }
  const whole: Bar = { space, start: 0, size: space === 'io' ? 0x10000 : 2 ** 52, is64Bit: false };
  const bar = index === PASS_THROUGH ? whole : pci.bar(index);
  if (bar?.space !== space) throw new Refusal('UNSUPPORTED');
  const { memory } = platform;
  return {
    size: bar.size,
    read(offset, length) {
      const address = bar.start + offset;
      if (space === 'io') return platform.readPort(address, length) >>> 0;
      if (memory.contains(address, length)) return readNumber(memory.read(address, length), 0, length);
      return platform.readMmio(address, length) >>> 0;
    },
    write(offset, length, value) {
      const address = bar.start + offset;
      if (space === 'io') platform.writePort(address, length, value);
      else if (memory.contains(address, length)) memory.write(address, bytesOfNumber(value, length));
      else platform.writeMmio(address, length, value);
    },
  };
}

/** An element of eight bytes takes two accesses. */
function readElement(registers: Registers, offset: number, length: number): Uint8Array {
  const step = Math.min(length, 4) as 1 | 2 | 4;
  return concat(
    Array.from({ length: length / step }, (_, at) => bytesOfNumber(registers.read(offset + at * step, step), step)),
  );
}

function writeElement(registers: Registers, offset: number, bytes: Uint8Array): void {
  const step = Math.min(bytes.length, 4) as 1 | 2 | 4;
  for (let at = 0; at < bytes.length; at += step) registers.write(offset + at, step, readNumber(bytes, at, step));
}

/**
 * Decodes an EFI_PCI_IO_PROTOCOL_WIDTH into an element length and two strides. Widths 0 to 3 advance through both the
 * registers and the buffer. Widths 4 to 7 (FIFO) keep the register fixed, and widths 8 to 11 (fill) keep the buffer
 * element fixed.
 */
function stridesOf(width: number): { length: number; inRegisters: number; inBuffer: number } {
  if (width > 11) throw new Refusal('INVALID_PARAMETER');
  const length = 2 ** (width & 3);
  return { length, inRegisters: width >> 2 === 1 ? 0 : length, inBuffer: width >> 2 === 2 ? 0 : length };
}

function checkRange(registers: Registers, offset: number, length: number, span: number): void {
  if (offset + span > registers.size || offset % Math.min(length, 4) !== 0) throw new Refusal('UNSUPPORTED');
}

function* repeat(efi: Efi, count: number, access: (index: number) => void): Steps<void> {
  for (let index = 0; index < count; index++) {
    if (index > 0 && index % ACCESSES_PER_PAUSE === 0) yield { kind: 'pause' };
    efi.platform.idle(ACCESS_TICKS);
    access(index);
  }
}

interface Transfer extends Record<string, unknown> {
  target: PciFunction;
  width: number;
  bar: number;
  offset: number;
  count: number;
  buffer: number;
}

/** The configuration space functions take no BAR argument. */
const NO_BAR: Parameter<number> = { read: () => 0 };

function transfer(name: string, space: Space, direction: 'Read' | 'Write'): Service {
  const run = (efi: Efi, { target, width, bar, offset, count, buffer }: Transfer): Steps<void> => {
    const registers = registersOf(efi, target, space, bar);
    const { length, inRegisters, inBuffer } = stridesOf(width);
    checkRange(registers, offset, length, inRegisters * (count - 1) + length);
    return repeat(efi, count, (index) => {
      const [register, element] = [offset + index * inRegisters, buffer + index * inBuffer];
      if (direction === 'Read') efi.guest.write(element, readElement(registers, register, length));
      else writeElement(registers, register, efi.guest.read(element, length));
    });
  };
  const place = space === 'configuration' ? { bar: NO_BAR, offset: uint32 } : { bar: uint8, offset: uint64 };
  return service<Transfer>(`PciIo.${name}.${direction}`, { target, width: uint32, ...place, count: size, buffer }, run);
}

/** Makes the PollMem or PollIo service. Its `delay` argument is in units of 100 ns. */
function poll(name: string, space: Space): Service {
  const parameters = {
    target,
    width: uint32,
    bar: uint8,
    offset: uint64,
    mask: wide,
    value: wide,
    delay: uint64,
    result: buffer,
  };
  return service(
    `PciIo.Poll${name}`,
    parameters,
    function* (efi, { target, width, bar, offset, mask, value, delay, result }) {
      if (width > 3) return 'INVALID_PARAMETER';
      const registers = registersOf(efi, target, space, bar);
      checkRange(registers, offset, 2 ** width, 2 ** width);
      const end = efi.platform.ticks() + delay * (TICKS_PER_SECOND / 1e7);
      for (;;) {
        efi.guest.write(result, concat([readElement(registers, offset, 2 ** width), new Uint8Array(8 - 2 ** width)]));
        if (delay === 0 || (efi.guest.readInteger(result, 8) & mask) === value) return 'SUCCESS';
        if (efi.platform.ticks() >= end) return 'TIMEOUT';
        efi.platform.idle(100 * ACCESS_TICKS);
        yield { kind: 'pause' };
      }
    },
  );
}

const copyMem = service(
  'PciIo.CopyMem',
  { target, width: uint32, toBar: uint8, to: uint64, fromBar: uint8, from: uint64, count: size },
  (efi, { target, width, toBar, to, fromBar, from, count }) => {
    if (width > 3) return 'INVALID_PARAMETER';
    const length = 2 ** width;
    const [source, destination] = [fromBar, toBar].map((bar) => registersOf(efi, target, 'memory', bar));
    checkRange(source, from, length, count * length);
    checkRange(destination, to, length, count * length);
    return repeat(efi, count, (index) => {
      // When copying upwards, start at the end, in case the ranges overlap.
      const at = (to > from ? count - 1 - index : index) * length;
      writeElement(destination, to + at, readElement(source, from + at, length));
    });
  },
);

/** There is no IOMMU and every device can reach all of memory, so a DMA address equals the CPU's address. */
const map = service(
  'PciIo.Map',
  { target, operation: uint32, host: buffer, size: cell, device: cell64, mapping: cell },
  (_, { operation, host, device, mapping }) => {
    if (operation > 2) return 'INVALID_PARAMETER';
    device.set(host);
    return mapping.set(host);
  },
);

const allocateBuffer = service(
  'PciIo.AllocateBuffer',
  { target, strategy: uint32, type: uint32, pages: size, host: cell, attributes: uint64 },
  (efi, { type, pages, host }) => {
    if (type !== MemoryType.BootServicesData && type !== MemoryType.RuntimeServicesData) return 'INVALID_PARAMETER';
    return host.set(efi.pages.allocate({ pages, type, owner: 'guest' }, HIGH_MEMORY));
  },
);

const getLocation = service(
  'PciIo.GetLocation',
  { target, segment: cell, bus: cell, slot: cell, number: cell },
  (_, { target: { address }, segment, bus, slot, number }) => {
    segment.set(0);
    bus.set(address >> 8);
    slot.set((address >> 3) & 31);
    number.set(address & 7);
  },
);

/**
 * The attributes for I/O, memory and bus mastering. They are the command register's low three bits, shifted left by 8.
 */
const DEVICE_ATTRIBUTES = 0x700;
const DUAL_ADDRESS_CYCLE = 0x8000;
const ATTRIBUTE_OPERATIONS = ['Get', 'Set', 'Enable', 'Disable', 'Supported'];

const attributes = service(
  'PciIo.Attributes',
  { target, operation: enumeration(ATTRIBUTE_OPERATIONS), attributes: uint64, result: optional(cell64) },
  (_, { target, operation, attributes, result }) => {
    const [kind, command] = [ATTRIBUTE_OPERATIONS[operation], target.read(PCI.command, 2)];
    const supported = DEVICE_ATTRIBUTES | DUAL_ADDRESS_CYCLE;
    if (kind === 'Get' || kind === 'Supported') {
      return result ? result.set(kind === 'Get' ? (command & 7) << 8 : supported) : 'INVALID_PARAMETER';
    }
    if (!kind) return 'INVALID_PARAMETER';
    if (attributes > supported || attributes & ~supported) return 'UNSUPPORTED';
    const bits = (attributes & DEVICE_ATTRIBUTES) >> 8;
    return target.write(
      PCI.command,
      2,
      kind === 'Disable' ? command & ~bits : (kind === 'Set' ? command & ~7 : command) | bits,
    );
  },
);

/** ACPI's QWORD address space descriptor, and the end tag. */
const barDescriptor = struct({
  tag: u8(0),
  length: u16(1),
  type: u8(3),
  granularity: address64(6),
  minimum: address64(14),
  maximum: address64(22),
  size: address64(38),
  endTag: u16(46),
});

const getBarAttributes = service(
  'PciIo.GetBarAttributes',
  { target, bar: uint8, supported: optional(cell64), resources: optional(cell) },
  (efi, { target, bar: index, supported, resources }) => {
    if (!supported && !resources) return 'INVALID_PARAMETER';
    const bar = target.bar(index);
    if (!bar) return 'UNSUPPORTED';
    supported?.set(0);
    const kind = bar.space === 'io' ? { type: 1 } : { type: 0, granularity: bar.is64Bit ? 64 : 32 };
    const range = { minimum: bar.start, maximum: bar.start + bar.size - 1, size: bar.size };
    return resources?.set(
      efi.store(barDescriptor.encode({ tag: 0x8a, length: 0x2b, ...kind, ...range, endTag: 0x79 })),
    );
  },
);

export const PCI_IO_SERVICES = [
  poll('Mem', 'memory'),
  poll('Io', 'io'),
  transfer('Mem', 'memory', 'Read'),
  transfer('Mem', 'memory', 'Write'),
  transfer('Io', 'io', 'Read'),
  transfer('Io', 'io', 'Write'),
  transfer('Pci', 'configuration', 'Read'),
  transfer('Pci', 'configuration', 'Write'),
  copyMem,
  map,
  service('PciIo.Unmap', { target }, () => 'SUCCESS'),
  allocateBuffer,
  service('PciIo.FreeBuffer', { target, pages: size, host: pointer }, (efi, { pages, host }) =>
    efi.pages.free(host, pages, 'guest'),
  ),
  // No write is ever posted, so there is nothing to flush.
  service('PciIo.Flush', { target }, () => 'SUCCESS'),
  getLocation,
  attributes,
  getBarAttributes,
  // GetBarAttributes reports no supported attributes, so the only valid value is 0.
  service('PciIo.SetBarAttributes', { target, attributes: uint64 }, (_, { attributes }) =>
    attributes === 0 ? 'SUCCESS' : 'UNSUPPORTED',
  ),
];

/**
 * Installs the protocol for each PCI function. Each interface ends with RomSize and RomImage, which are zero because
 * the firmware loads no option ROM.
 */
export function installPciDevices(efi: Efi): void {
  efi.state.pciInterfaces = pciFunctions(efi.platform).map(({ address }) => {
    const protocol = efi.storeInterface([...PCI_IO_SERVICES, ...efi.wide(0), 0]);
    installDevice(efi, pciPath(address), [[GUIDS.PciIo, protocol]]);
    return { address, protocol };
  });
}
