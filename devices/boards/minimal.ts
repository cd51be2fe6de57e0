/**
 * The default board. Nothing here may change, because users' recordings and golden logs (stored console output that a
 * run is compared with) depend on every detail.
 */

import { GIB } from '../../common/numbers.js';
import type { DeviceDescription } from '../description.js';
import type { BoardLayout } from '../layout.js';
import { LEGACY_LAYOUT, legacyDevices } from './legacy.js';

const ECAM = { address: 0xd000_0000, size: 0x10_0000 };

const layout: BoardLayout = {
  ...LEGACY_LAYOUT,
  ram: { from: 3 * GIB, low: 3 * GIB },
  ioApic: { address: 0xfec0_0000, id: 1 },
  // The chipset is always in ACPI mode, with no SMI command port and no GPE block. The ports and the sleep type are
  // QEMU's, so that the well-known `outw(0x604, 0x2000)` powers the machine off.
  power: { eventPort: 0x600, sciIrq: 9, softOffSleepType: 0, timerBits: 32, hasButton: false },
  // One bus, whose BARs and interrupt lines are assigned at power-on.
  pci: {
    configPort: 0xcf8,
    ecam: ECAM,
    slots: 32,
    irqs: [10, 11],
    irqOf: (slot) => 10 + (slot % 2),
    memoryWindow: { address: 0xe000_0000, size: 0x1ec0_0000 },
    slotBarSize: 0x4000,
  },
};

function devices(): DeviceDescription[] {
  const { power, pci } = layout;
  return [
    ...legacyDevices(layout),
    { type: 'vga-text', id: 'vga', port: 0x3c0 },
    { type: 'pci-host', id: 'pciHostBridge', slot: 0, port: pci.configPort, address: ECAM.address },
    { type: 'acpi-power', id: 'power', port: power.eventPort, irq: power.sciIrq },
    { type: 'debug-exit', id: 'debugExit', port: 0xf4 },
  ];
}

export const minimal = { layout, devices };
