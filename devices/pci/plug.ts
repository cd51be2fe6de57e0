/** Puts a PCI function on the bus of any board. */
import type { Board } from '../board.js';
import { optional, pciSlot, upTo } from '../device-type.js';
import { assignResources } from './assign.js';
import { PciFunction, type PciFunctionSpec } from './function.js';
import { PciHostBridge } from './host-bridge.js';

/** The properties that place a device on bus 0. Spread them into the `properties` of the device's type. */
export const pciAddress = { slot: pciSlot, function: optional(upTo(7)) };

export interface PciPlace {
  id: string;
  slot: number;
  function?: number;
}

/**
 * Creates a PCI function and puts it on bus 0. The function is registered with the board as `${place.id}.pci`. The
 * board resets and loads devices in the order of registration. So if the caller registers its own device after this
 * call, the function is reset and loaded before that device.
 */
export function plugPci(board: Board, place: PciPlace, spec: PciFunctionSpec): PciFunction {
  const { id, slot } = place;
  const bridge = board.need(PciHostBridge, id);
  const { interruptPin } = spec;
  const intx = interruptPin ? bridge.routing.connect(slot, interruptPin) : undefined;
  const pci = board.add(
    `${id}.pci`,
    new PciFunction(spec, { intx, memory: board.dma, messages: board.interrupts.bus }),
  );
  bridge.plug(slot, place.function ?? 0, pci);
  for (const bar of pci.bars) (bar.spec.kind === 'io' ? board.ports : board.mmio).attach(bar);
  const { functions } = bridge;
  if (functions.length === 0) board.addFirmwareStep(() => assignResources(functions, board.layout));
  functions.push({ slot, function: place.function ?? 0, pci });
  return pci;
}
