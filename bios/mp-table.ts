/**
 * The tables of Intel's MultiProcessor Specification 1.4, by which kernels without ACPI find the CPUs and the I/O APIC.
 */
import { checksum, concat, littleEndian, utf8 } from '../common/bytes.js';
import { ascii, struct, u8, u16, u32 } from '../common/struct.js';
import type { Platform } from './firmware.js';

const SPECIFICATION_1_4 = 4;
const ENTRY = { processor: 0, bus: 1, ioApic: 2, ioInterrupt: 3, localInterrupt: 4 } as const;
const INTERRUPT = { vectored: 0, nmi: 1, external: 3 } as const;
const [PCI_BUS, ISA_BUS] = [0, 1];
const [USABLE, BOOTSTRAP] = [1, 2];
const [AS_THE_BUS_HAS_IT, LEVEL_ACTIVE_LOW] = [0, 0b1111];
const [LOCAL_APIC_VERSION, IO_APIC_VERSION] = [0x14, 0x20];
const ALL_APICS = 0xff;
const CASCADE_IRQ = 2;
const CONFIG_ENABLE = 0x8000_0000;
const INTERRUPT_LINE = 0x3c;
/** CPU family 6, and the two feature flags that the specification cares about: the x87 and the APIC. */
const [SIGNATURE, FEATURES] = [0x600, 0x201];

const floatingPointer = struct(
  { signature: ascii(0, 4), table: u32(4), paragraphs: u8(8), revision: u8(9), checksum: u8(10) },
  16,
);

const tableHeader = struct(
  {
    signature: ascii(0, 4),
    length: u16(4),
    revision: u8(6),
    checksum: u8(7),
    oemId: ascii(8, 8),
    productId: ascii(16, 12),
    entryCount: u16(34),
    localApic: u32(36),
  },
  44,
);

/** A PCI interrupt pin (0 is INTA), and the I/O APIC input that it is wired to. */
interface PciRoute {
  slot: number;
  pin: number;
  input: number;
}

/** Finds the routes by reading each PCI function's Interrupt Line register, which the board has already filled in. */
function pciRoutes({ board, readPort, writePort }: Platform): PciRoute[] {
  const { configPort } = board.pci;
  const routes = new Map<number, PciRoute>();
  for (let target = 0; target < 256; target++) {
    writePort(configPort, 4, CONFIG_ENABLE + (target << 8) + INTERRUPT_LINE);
    const lineAndPin = readPort(configPort + 4, 2);
    const [slot, pin, input] = [target >> 3, (lineAndPin >> 8) - 1, lineAndPin & 0xff];
    if (pin >= 0 && pin < 4) routes.set(slot * 4 + pin, { slot, pin, input });
  }
  writePort(configPort, 4, 0);
  return [...routes.values()];
}

function entries(platform: Platform): Uint8Array[] {
  const { machine, board } = platform;
  const routes = pciRoutes(platform);
  const { ioApic, pit } = board;
  const processors = Array.from({ length: machine.cpus }, (_, cpu) => [
    [ENTRY.processor, cpu, LOCAL_APIC_VERSION, USABLE | (cpu === 0 ? BOOTSTRAP : 0)],
    ...[SIGNATURE, FEATURES, 0, 0].map((value) => littleEndian(value, 4)),
  ]);
  const wire = (flags: number, bus: number, source: number, input: number): number[][] => [
    [ENTRY.ioInterrupt, INTERRUPT.vectored, flags, 0, bus, source, ioApic.id, input],
  ];
  const isaIrqs = [...Array(16).keys()].filter(
    (irq) => irq !== CASCADE_IRQ && !routes.some(({ input }) => input === irq),
  );
  return [
    ...processors,
    [[ENTRY.bus, PCI_BUS], utf8('PCI   ')],
    [[ENTRY.bus, ISA_BUS], utf8('ISA   ')],
    [[ENTRY.ioApic, ioApic.id, IO_APIC_VERSION, USABLE], littleEndian(ioApic.address, 4)],
    ...routes.map(({ slot, pin, input }) => wire(LEVEL_ACTIVE_LOW, PCI_BUS, (slot << 2) | pin, input)),
    ...isaIrqs.map((irq) => wire(AS_THE_BUS_HAS_IT, ISA_BUS, irq, irq === pit.irq ? pit.gsi : irq)),
    [[ENTRY.localInterrupt, INTERRUPT.external, 0, 0, ISA_BUS, 0, 0, 0]],
    [[ENTRY.localInterrupt, INTERRUPT.nmi, 0, 0, ISA_BUS, 0, ALL_APICS, 1]],
  ].map((parts) => concat(parts));
}

/** The floating pointer, followed by the configuration table. `address` is on a 16-byte boundary. */
export function buildMpTable(platform: Platform, address: number): Uint8Array {
  const listed = entries(platform);
  const table = concat([new Uint8Array(tableHeader.size), ...listed]);
  tableHeader.write(table, {
    signature: 'PCMP',
    length: table.length,
    revision: SPECIFICATION_1_4,
    oemId: 'ZEROPAGE',
    productId: 'PC          ',
    entryCount: listed.length,
    localApic: platform.board.localApic.address,
  });
  tableHeader.write(table, { checksum: checksum(table) });
  const pointer = floatingPointer.encode({
    signature: '_MP_',
    table: address + floatingPointer.size,
    paragraphs: 1,
    revision: SPECIFICATION_1_4,
  });
  floatingPointer.write(pointer, { checksum: checksum(pointer) });
  return concat([pointer, table]);
}
