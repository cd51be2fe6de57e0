/** The part of the DSDT that tells the operating system which interrupt each PCI interrupt pin is routed to. */
import type { BoardLayout, PirqLayout } from '../../devices/layout.js';
import * as aml from './aml.js';
import { type Aml, integer, name, packageOf, path } from './aml.js';
import { PCI_IRQ_OFFSET, pciIrqs, resourceTemplate } from './resources.js';

const ANY_FUNCTION = 0xffff;
const PINS = [1, 2, 3, 4];
const ROUTE_DISABLED = 0x80;
const STATUS = { disabled: 0x09, enabled: 0x0b };
/** The name of the ACPI device that holds the PIRQ routing registers. It is a child of the PCI root bridge. */
const ROUTER = 'ISA';
/** The variable in which `_PIC` notes whether the operating system uses the I/O APIC. */
const USES_APIC = 'PICM';

export interface PciRouting {
  /** The AML terms to put in the namespace root, in `\_SB` and in the PCI root bridge. */
  atRoot: Aml[];
  inSystemBus: Aml[];
  inBridge: Aml[];
}

export function pciRouting(board: BoardLayout): PciRouting {
  const { pirq, slots, irqs } = board.pci;
  /**
   * Builds a _PRT package with an entry for each slot and pin. `route` returns an entry's last two fields: either a
   * link device and 0, or 0 and a global system interrupt.
   */
  const table = (pins: number[], route: (slot: number, pin: number) => Aml[]): Aml =>
    packageOf(
      Array.from({ length: slots }).flatMap((_, slot) =>
        pins.map((pin) => packageOf([integer((slot << 16) | ANY_FUNCTION), integer(pin - 1), ...route(slot, pin)])),
      ),
    );
  if (!pirq) {
    const fixed = table([1], (slot, pin) => [0, board.pci.irqOf(slot, pin)].map(integer));
    return { atRoot: [], inSystemBus: [], inBridge: [name('_PRT', fixed)] };
  }

  const byLinks = table(PINS, (slot, pin) => [path(linkName(pirq.lineOf(slot, pin))), integer(0)]);
  const router = aml.device(ROUTER, [name('_ADR', integer(pirq.slot << 16)), aml.pciConfigRegion('PIRQ', 0, 0x100)]);
  const inSystemBus = [routingRegisters(pirq), ...pirq.registers.map((_, line) => link(line, irqs))];
  const { firstGsi } = pirq;
  if (firstGsi === undefined) return { atRoot: [], inSystemBus, inBridge: [router, name('_PRT', byLinks)] };

  const byGsis = table(PINS, (slot, pin) => [0, firstGsi + pirq.lineOf(slot, pin)].map(integer));
  const choose = aml.method('_PRT', 0, [
    aml.when(path(USES_APIC), [aml.returns(path('PRTA'))]),
    aml.returns(path('PRTP')),
  ]);
  return {
    atRoot: [name(USES_APIC, integer(0)), aml.method('_PIC', 1, [aml.store(aml.ARG0, path(USES_APIC))])],
    inSystemBus,
    inBridge: [router, name('PRTP', byLinks), name('PRTA', byGsis), choose],
  };
}

const letter = (line: number): string => 'ABCDEFGH'[line];
const linkName = (line: number): string => `LNK${letter(line)}`;
const registerName = (line: number): string => `PRQ${letter(line)}`;

function routingRegisters({ registers }: PirqLayout): Aml {
  const fields = registers.map((offset, line) => ({ name: registerName(line), offset }));
  return aml.byteFields(`PCI0.${ROUTER}.PIRQ`, fields);
}

/** An interrupt link device (ACPI 6.5, section 6.2.13), whose methods read and write one routing register. */
function link(line: number, irqs: readonly number[]): Aml {
  const register = path(registerName(line));
  const isEnabled = aml.isLess(register, integer(ROUTE_DISABLED));
  const irqIn = (template: Aml): Aml => aml.dwordField(template, PCI_IRQ_OFFSET, 'IRQ');
  return aml.device(linkName(line), [
    name('_HID', aml.eisaId('PNP0C0F')),
    name('_UID', integer(line)),
    name('_PRS', resourceTemplate([pciIrqs(irqs)])),
    aml.method('_STA', 0, [
      aml.when(isEnabled, [aml.returns(integer(STATUS.enabled))]),
      aml.returns(integer(STATUS.disabled)),
    ]),
    aml.method('_DIS', 0, [aml.or(register, integer(ROUTE_DISABLED), register)]),
    aml.method('_CRS', 0, [
      name('CUR', resourceTemplate([pciIrqs([0])])),
      irqIn(path('CUR')),
      aml.when(isEnabled, [aml.store(register, path('IRQ'))]),
      aml.returns(path('CUR')),
    ]),
    aml.method('_SRS', 1, [irqIn(aml.ARG0), aml.store(path('IRQ'), register)]),
  ]);
}
