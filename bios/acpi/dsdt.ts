import { concat } from '../../common/bytes.js';
import { alignUp, GIB, MIB } from '../../common/numbers.js';
import { HIGH_MEMORY } from '../../common/physical-map.js';
import type { AcpiDevice, AcpiResource } from '../../devices/device-type.js';
import type { BoardLayout } from '../../devices/layout.js';
import type { MachineFacts } from '../firmware.js';
import { CONVENTIONAL_END, VGA_END } from '../layout.js';
import { splitRam } from '../memory-map.js';
import { type Aml, device, eisaId, integer, name, packageOf, scope, string } from './aml.js';
import { pciRouting } from './pci-routing.js';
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
const ECAM_BYTES_PER_BUS = MIB;
/** The CPU has 40 physical address bits. */
const ADDRESS_SPACE_END = 2 ** 40;
/** The length of an EISA ID, such as PNP0501. An ACPI ID, such as MSFT0101, is longer and is stored as a string. */
const EISA_ID_LENGTH = 7;

/** Builds the DSDT's AML: the processors, the PCI root bridge with its legacy devices, and the soft-off state (S5). */
export function definitionBlock(facts: MachineFacts): Aml {
  const { board, acpi, machine } = facts;
  const devices = acpi.flatMap((fragment) => fragment.devices ?? []);
  const { softOffSleepType } = board.power;
  const { ecam } = board.pci;
  const routing = pciRouting(board);
  return concat([
    ...routing.atRoot,
    scope('\\_SB', [
      ...Array.from({ length: machine.cpus }, (_, cpu) => processor(cpu)),
      rootBridge(facts, [...routing.inBridge, ...devices.filter(({ isAtRoot }) => !isAtRoot).map(describedDevice)]),
      ...routing.inSystemBus,
      ...devices.filter(({ isAtRoot }) => isAtRoot).map(describedDevice),
      // Linux trusts the MCFG only if a motherboard device reserves the ECAM window.
      ...(ecam ? [plugAndPlay('ECAM', 'PNP0C02', [fixedMemory(ecam.address, ecam.size)])] : []),
    ]),
    name('\\_S5', packageOf([softOffSleepType, softOffSleepType, 0, 0].map(integer))),
  ]);
}

/** The highest PCI bus number that configuration accesses can reach. */
export function lastBus({ pci: { ecam } }: BoardLayout): number {
  return ecam ? ecam.size / ECAM_BYTES_PER_BUS - 1 : 0xff;
}

function processor(cpu: number): Aml {
  const label = cpu === 0 ? 'CPU0' : `C${cpu.toString(16).toUpperCase().padStart(3, '0')}`;
  return device(label, [name('_HID', string('ACPI0007')), name('_UID', integer(cpu))]);
}

function plugAndPlay(label: string, id: string, resources: readonly Resource[], more: readonly Aml[] = []): Aml {
  const hardwareId = id.length === EISA_ID_LENGTH ? eisaId(id) : string(id);
  return device(label, [name('_HID', hardwareId), name('_CRS', resourceTemplate(resources)), ...more]);
}

function rootBridge(facts: MachineFacts, children: readonly Aml[]): Aml {
  const { configPort, ecam, pirq } = facts.board.pci;
  const resources = [
    busWindow(0, lastBus(facts.board)),
    ports(configPort, PCI_CONFIG_PORTS),
    portWindow(0, configPort - 1),
    portWindow(configPort + PCI_CONFIG_PORTS, 0xffff),
    memoryWindow(CONVENTIONAL_END, VGA_END - 1),
    ...barWindows(facts).flatMap(([start, end]) => (start < end ? [memoryWindow(start, end - 1)] : [])),
  ];
  const more = [name('_UID', integer(0)), ...children];
  if (!(ecam && pirq)) return plugAndPlay('PCI0', 'PNP0A03', resources, more);
  return plugAndPlay('PCI0', 'PNP0A08', resources, [name('_CID', eisaId('PNP0A03')), ...more]);
}

/**
 * The ranges in which memory BARs may lie, as [start, end]. On the `pc` and `q35` boards (the boards with `pirq`), the
 * ranges include all free addresses above RAM, because stock firmware may put a BAR anywhere there.
 */
function barWindows({ board, machine }: MachineFacts): [number, number][] {
  const { memoryWindow: own, ecam, pirq } = board.pci;
  const end = own.address + own.size;
  if (!pirq) return [[own.address, end]];
  const { low, high } = splitRam(machine.memory, board.ram);
  const { address: gapStart, size: gapSize } = ecam ?? { address: end, size: 0 };
  return [
    [alignUp(low, MIB), gapStart],
    [gapStart + gapSize, end],
    [alignUp(HIGH_MEMORY + high, GIB), ADDRESS_SPACE_END],
  ];
}

function describedDevice({ name: label, hardwareId, uniqueId, resources }: AcpiDevice): Aml {
  const more = uniqueId === undefined ? [] : [name('_UID', integer(uniqueId))];
  return plugAndPlay(label, hardwareId, resources.map(encodeResource), more);
}

function encodeResource(resource: AcpiResource): Resource {
  if ('irq' in resource) return isaIrq(resource.irq);
  return 'port' in resource ? ports(resource.port, resource.count) : fixedMemory(resource.address, resource.size);
}
