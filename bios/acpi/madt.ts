import { concat, littleEndian } from '../../common/bytes.js';
import type { BoardLayout } from '../../devices/layout.js';

const HAS_8259S = 1;
const ENABLED = 1;
const AS_THE_BUS_HAS_IT = 0;
const LEVEL_ACTIVE_LOW = 0b1111;
const ALL_PROCESSORS = 0xff;
const ISA_BUS = 0;
const LINT1 = 1;

const ENTRY_TYPES = { localApic: 0, ioApic: 1, sourceOverride: 2, localApicNmi: 4 } as const;

function entry(type: keyof typeof ENTRY_TYPES, ...fields: ArrayLike<number>[]): Uint8Array {
  const body = concat(fields);
  return concat([[ENTRY_TYPES[type], body.length + 2], body]);
}

function override(irq: number, gsi: number, flags: number): Uint8Array {
  return entry('sourceOverride', [ISA_BUS, irq], littleEndian(gsi, 4), littleEndian(flags, 2));
}

/** Builds the body of the MADT, which is everything after the table header. */
export function interruptControllers({ localApic, ioApic, pit, power, pci }: BoardLayout, cpus: number): Uint8Array {
  const firstGsi = 0;
  return concat([
    littleEndian(localApic.address, 4),
    littleEndian(HAS_8259S, 4),
    // A CPU's number is both its UID and its APIC ID.
    ...Array.from({ length: cpus }, (_, cpu) => entry('localApic', [cpu, cpu], littleEndian(ENABLED, 4))),
    entry('ioApic', [ioApic.id, 0], littleEndian(ioApic.address, 4), littleEndian(firstGsi, 4)),
    override(pit.irq, pit.gsi, AS_THE_BUS_HAS_IT),
    ...[power.sciIrq, ...pci.irqs].map((irq) => override(irq, irq, LEVEL_ACTIVE_LOW)),
    entry('localApicNmi', [ALL_PROCESSORS], littleEndian(AS_THE_BUS_HAS_IT, 2), [LINT1]),
  ]);
}
