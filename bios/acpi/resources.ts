/** The resource descriptors of a _CRS object. */
import { concat, littleEndian } from '../../common/bytes.js';
import { type Aml, buffer } from './aml.js';

export type Resource = Uint8Array;

const END_TAG = [0x79, 0];
/** The tag of each address space descriptor, by the width of its addresses in bytes. */
const WINDOW_TAGS = { 2: 0x88, 4: 0x87, 8: 0x8a };
const DECODES_16_BITS = 1;
const READ_WRITE = 1;
const ISA_AND_OTHER_PORTS = 3;
/** The flags of a fixed address window that the bridge forwards to the devices below it. */
const FIXED_PRODUCER = 0x0c;

export function resourceTemplate(resources: readonly Resource[]): Aml {
  return buffer(concat([...resources, END_TAG]));
}

export function ports(first: number, count: number): Resource {
  return concat([[0x47, DECODES_16_BITS], littleEndian(first, 2), littleEndian(first, 2), [1, count]]);
}

/** The descriptor of an ISA IRQ, which is edge-triggered and active high. */
export function isaIrq(irq: number): Resource {
  return concat([[0x22], littleEndian(1 << irq, 2)]);
}

/** The byte offset of the first IRQ number in the descriptor that `pciIrqs` returns. */
export const PCI_IRQ_OFFSET = 5;

/** An extended interrupt descriptor that lists the possible IRQs. They are level-triggered, active low and shared. */
export function pciIrqs(irqs: readonly number[]): Resource {
  const flags = 0x0d;
  return concat([[0x89, 2 + 4 * irqs.length, 0, flags, irqs.length], ...irqs.map((irq) => littleEndian(irq, 4))]);
}

export function fixedMemory(address: number, size: number): Resource {
  return concat([[0x86, 9, 0, READ_WRITE], littleEndian(address, 4), littleEndian(size, 4)]);
}

function window(space: number, flags: number, width: 2 | 4 | 8, first: number, last: number): Resource {
  const [granularity, translation] = [0, 0];
  const values = [granularity, first, last, translation, last - first + 1].map((value) => littleEndian(value, width));
  return concat([[WINDOW_TAGS[width], 3 + 5 * width, 0, space, FIXED_PRODUCER, flags], ...values]);
}

export function memoryWindow(first: number, last: number): Resource {
  return window(0, READ_WRITE, last < 2 ** 32 ? 4 : 8, first, last);
}

export function portWindow(first: number, last: number): Resource {
  return window(1, ISA_AND_OTHER_PORTS, 2, first, last);
}

export function busWindow(first: number, last: number): Resource {
  return window(2, 0, 2, first, last);
}
