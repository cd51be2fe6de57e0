/** How a virtio device appears on PCI. */
import type { Board } from '../board.js';
import { oneOf, optional } from '../device-type.js';
import type { BarSpec } from '../pci/bar.js';
import { COMMAND, HEADER, STATUS } from '../pci/config-space.js';
import type { PciFunction, PciFunctionSpec } from '../pci/function.js';
import { type PciPlace, pciAddress, plugPci } from '../pci/plug.js';
import type { DeviceState } from '../state.js';
import { BAR_SIZE, VirtioCapabilities } from './capabilities.js';
import type { VirtioDevice } from './device.js';
import { LegacyInterface, LONGEST_LEGACY_HEADER } from './legacy.js';
import { ModernInterface } from './modern.js';
import { VirtioTransport } from './transport.js';

const VENDOR = 0x1af4;
const FIRST_MODERN_DEVICE = 0x1040;
/** The BARs' numbers, as in QEMU. */
const BAR = { legacy: 0, msix: 1, modern: 4 };
const OTHER_STORAGE_CLASS = 0x018000;

/** A `transitional` device, which is the default, has both the modern and the legacy interface. */
export const virtioProperties = { ...pciAddress, interface: optional(oneOf('transitional', 'modern', 'legacy')) };

export interface VirtioPlace extends PciPlace {
  interface?: 'transitional' | 'modern' | 'legacy';
}

/** The PCI configuration registers, in the form in which snapshots of zeropage's first release store them. */
type ReleasedHeader = { command: number; bar: number; interruptLine: number; interrupting: boolean };

/**
 * The transport of a disk or a shared folder on the `minimal` board. Its PCI layout must stay as it was in zeropage's
 * first release: only the modern interface, in one BAR, with INTx.
 */
class CompactTransport extends VirtioTransport {
  readonly #capabilities: VirtioCapabilities;

  constructor(board: Board, place: PciPlace, device: VirtioDevice) {
    let capabilities!: VirtioCapabilities;
    super(board, place.id, device, (transport) => {
      const modern = new ModernInterface(transport);
      capabilities = new VirtioCapabilities(0, modern, () => transport.pci);
      const ids = { vendor: VENDOR, device: FIRST_MODERN_DEVICE + device.id };
      return plugPci(board, place, {
        ...ids,
        subsystem: ids,
        classCode: OTHER_STORAGE_CLASS,
        revision: 1,
        interruptPin: 1,
        bars: [{ index: 0, kind: 'memory32', size: BAR_SIZE, registers: modern }],
        capabilities: capabilities.list,
        // These override `PciFunction`'s defaults, to keep the header as it was in the first release: fewer bits are
        // writable.
        registers: [
          { offset: HEADER.command, size: 2, writable: COMMAND.memory | COMMAND.busMaster | COMMAND.interruptDisable },
          { offset: HEADER.cacheLineSize, size: 1 },
        ],
      });
    });
    this.#capabilities = capabilities;
  }

  override load(state: DeviceState): void {
    super.load(state);
    const { header, window } = state as Record<string, DeviceState>;
    if (header) loadReleasedHeader(this.pci, header as ReleasedHeader);
    if (window) this.#capabilities.loadReleasedWindow(window.words as number[]);
  }
}

function loadReleasedHeader(pci: PciFunction, { command, bar, interruptLine, interrupting }: ReleasedHeader): void {
  pci.loadRegister(HEADER.command, 2, command);
  pci.loadRegister(HEADER.status, 2, STATUS.capabilities | (interrupting ? STATUS.interrupt : 0));
  pci.loadRegister(HEADER.firstBar, 4, bar);
  pci.loadRegister(HEADER.interruptLine, 1, interruptLine);
}

/** Describes the PCI function with QEMU's IDs and BARs, which guests hard-code. */
function functionSpec(transport: VirtioTransport, { interface: kind = 'transitional' }: VirtioPlace): PciFunctionSpec {
  const { device } = transport;
  const modern = new ModernInterface(transport);
  const legacySize = 2 ** Math.ceil(Math.log2(LONGEST_LEGACY_HEADER + device.config.length));
  const bars: BarSpec[] = [{ index: BAR.msix, kind: 'memory32', size: 0x1000 }];
  if (kind !== 'modern') {
    bars.push({ index: BAR.legacy, kind: 'io', size: legacySize, registers: new LegacyInterface(transport) });
  }
  if (kind !== 'legacy') {
    bars.push({ index: BAR.modern, kind: 'memory64', size: BAR_SIZE, isPrefetchable: true, registers: modern });
  }
  const identity =
    kind === 'modern'
      ? { device: FIRST_MODERN_DEVICE + device.id, revision: 1 }
      : { device: device.legacyId, revision: 0, subsystem: { vendor: VENDOR, device: device.id } };
  const capabilities = new VirtioCapabilities(BAR.modern, modern, () => transport.pci);
  return {
    vendor: VENDOR,
    ...identity,
    classCode: device.classCode,
    interruptPin: 1,
    bars,
    msix: { vectors: device.queues + 1, bar: BAR.msix, tableOffset: 0, pendingOffset: 0x800 },
    capabilities: kind === 'legacy' ? [] : capabilities.list,
  };
}

export function plugVirtio(board: Board, place: VirtioPlace, device: VirtioDevice): VirtioTransport {
  const plug = (transport: VirtioTransport): PciFunction => plugPci(board, place, functionSpec(transport, place));
  return board.add(place.id, new VirtioTransport(board, place.id, device, plug));
}

/**
 * Like `plugVirtio`, for a disk or a shared folder. On the `minimal` board these devices keep the PCI layout of
 * zeropage's first release, unless the description asks for a specific `interface`.
 */
export function plugReleasedVirtio(board: Board, place: VirtioPlace, device: VirtioDevice): void {
  const isReleased = board.config.hardware.description.board === 'minimal' && place.interface === undefined;
  if (isReleased) board.add(place.id, new CompactTransport(board, place, device));
  else plugVirtio(board, place, device);
}
