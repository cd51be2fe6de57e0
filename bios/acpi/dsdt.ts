import { concat } from '../../common/bytes.js';
import type { BoardLayout } from '../../devices/layout.js';
import { CONVENTIONAL_END, VGA_END } from '../layout.js';
import { type Aml, device, eisaId, integer, name, packageOf, scope, string } from './aml.js';
import {
  busWindow,
  fixedMemory,
  isaIrq,
  memoryWindow,
  ports,
  portWindow,
  type Resource,
  resourceTemplate,
} from './resources.js';

const PCI_CONFIG_PORTS = 8;
const ANY_FUNCTION = 0xffff;
const INTA = 0;

/** The definition block: the processor, the PCI root bridge with the legacy devices below it, and soft-off. */
export function definitionBlock(board: BoardLayout): Aml {
  const { softOffSleepType } = board.power;
  return concat([
    scope('\\_SB', [
      device('CPU0', [name('_HID', string('ACPI0007')), name('_UID', integer(0))]),
      rootBridge(board),
      // Linux trusts the MCFG only where a motherboard device reserves its window.
      plugAndPlay('ECAM', 'PNP0C02', [fixedMemory(board.pci.ecam.address, board.pci.ecam.size)]),
    ]),
    name('\\_S5', packageOf([softOffSleepType, softOffSleepType, 0, 0].map(integer))),
  ]);
}

function plugAndPlay(label: string, id: string, resources: readonly Resource[], more: readonly Aml[] = []): Aml {
  return device(label, [name('_HID', eisaId(id)), name('_CRS', resourceTemplate(resources)), ...more]);
}

function rootBridge(board: BoardLayout): Aml {
  const { configPort, memoryWindow: bars } = board.pci;
  const resources = [
    busWindow(0, 0),
    ports(configPort, PCI_CONFIG_PORTS),
    portWindow(0, configPort - 1),
    portWindow(configPort + PCI_CONFIG_PORTS, 0xffff),
    memoryWindow(CONVENTIONAL_END, VGA_END - 1),
    memoryWindow(bars.address, bars.address + bars.size - 1),
  ];
  return plugAndPlay('PCI0', 'PNP0A03', resources, [
    name('_UID', integer(0)),
    name('_PRT', interruptRouting(board)),
    ...legacyDevices(board),
  ]);
}

/** A source of zero makes the last element a global system interrupt, which holds for the 8259s and the I/O APIC. */
function interruptRouting({ pci }: BoardLayout): Aml {
  const route = (slot: number): Aml =>
    packageOf([(slot << 16) | ANY_FUNCTION, INTA, 0, pci.irqs[slot % pci.irqs.length]].map(integer));
  return packageOf(Array.from({ length: pci.slots }, (_, slot) => route(slot)));
}

function legacyDevices({ pic, pit, rtc, keyboard, serial, secondSerial }: BoardLayout): Aml[] {
  return [
    plugAndPlay('PIC', 'PNP0000', [ports(pic.masterPort, 2), ports(pic.slavePort, 2), ports(pic.elcrPort, 2)]),
    plugAndPlay('TIMR', 'PNP0100', [ports(pit.port, 4), isaIrq(pit.irq)]),
    plugAndPlay('RTC', 'PNP0B00', [ports(rtc.port, 2), isaIrq(rtc.irq)]),
    plugAndPlay('KBD', 'PNP0303', [ports(keyboard.dataPort, 1), ports(keyboard.commandPort, 1), isaIrq(keyboard.irq)]),
    plugAndPlay('MOU', 'PNP0F13', [isaIrq(keyboard.auxIrq)]),
    ...[serial, secondSerial].map(({ port, irq }, index) =>
      plugAndPlay(`COM${index + 1}`, 'PNP0501', [ports(port, 8), isaIrq(irq)], [name('_UID', integer(index + 1))]),
    ),
  ];
}
