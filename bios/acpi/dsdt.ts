import { concat } from '../../common/bytes.js';
import type { AcpiDevice, AcpiResource } from '../../devices/device-type.js';
import type { BoardLayout } from '../../devices/layout.js';
import type { MachineFacts } from '../firmware.js';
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
/** As in PNP0501. An ACPI ID, such as MSFT0101, has one character more, and is stored as a string. */
const EISA_ID_LENGTH = 7;

/** The definition block: the processor, the PCI root bridge with the legacy devices below it, and soft-off. */
export function definitionBlock({ board, acpi }: MachineFacts): Aml {
  const devices = acpi.flatMap((fragment) => fragment.devices ?? []);
  const { softOffSleepType } = board.power;
  return concat([
    scope('\\_SB', [
      device('CPU0', [name('_HID', string('ACPI0007')), name('_UID', integer(0))]),
      rootBridge(board, devices.filter(({ isAtRoot }) => !isAtRoot).map(describedDevice)),
      ...devices.filter(({ isAtRoot }) => isAtRoot).map(describedDevice),
      // Linux trusts the MCFG only where a motherboard device reserves its window.
      plugAndPlay('ECAM', 'PNP0C02', [fixedMemory(board.pci.ecam.address, board.pci.ecam.size)]),
    ]),
    name('\\_S5', packageOf([softOffSleepType, softOffSleepType, 0, 0].map(integer))),
  ]);
}

function plugAndPlay(label: string, id: string, resources: readonly Resource[], more: readonly Aml[] = []): Aml {
  const hardwareId = id.length === EISA_ID_LENGTH ? eisaId(id) : string(id);
  return device(label, [name('_HID', hardwareId), name('_CRS', resourceTemplate(resources)), ...more]);
}

function rootBridge(board: BoardLayout, children: readonly Aml[]): Aml {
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
    ...children,
  ]);
}

/** A source of zero makes the last element a global system interrupt, which holds for the 8259s and the I/O APIC. */
function interruptRouting({ pci }: BoardLayout): Aml {
  const route = (slot: number): Aml =>
    packageOf([(slot << 16) | ANY_FUNCTION, INTA, 0, pci.irqs[slot % pci.irqs.length]].map(integer));
  return packageOf(Array.from({ length: pci.slots }, (_, slot) => route(slot)));
}

function describedDevice({ name: label, hardwareId, uniqueId, resources }: AcpiDevice): Aml {
  const more = uniqueId === undefined ? [] : [name('_UID', integer(uniqueId))];
  return plugAndPlay(label, hardwareId, resources.map(encodeResource), more);
}

function encodeResource(resource: AcpiResource): Resource {
  if ('irq' in resource) return isaIrq(resource.irq);
  return 'port' in resource ? ports(resource.port, resource.count) : fixedMemory(resource.address, resource.size);
}
