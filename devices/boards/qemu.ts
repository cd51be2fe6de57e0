/** QEMU's `pc` and `q35` boards, with QEMU's addresses and PCI slots, which guests hard-code. */
import { GIB, MIB } from '../../common/numbers.js';
import type { DeviceDescription } from '../description.js';
import type { BoardLayout, PirqLayout } from '../layout.js';
import type { BoardType } from './index.js';
import { LEGACY_LAYOUT, legacyDevices } from './legacy.js';

const COMMON = {
  ...LEGACY_LAYOUT,
  ioApic: { address: 0xfec0_0000, id: 0 },
  // As in QEMU without system management mode, the chipset is always in ACPI mode.
  power: { eventPort: 0x600, sciIrq: 9, softOffSleepType: 0, timerBits: 24, hasButton: true },
} as const;

const CONFIG_PORT = 0xcf8;

function pciLayout(pirq: PirqLayout): BoardLayout['pci'] {
  return {
    configPort: CONFIG_PORT,
    slots: 32,
    irqs: [...new Set(pirq.irqs)],
    irqOf: (slot, pin) => pirq.irqs[pirq.lineOf(slot, pin)],
    pirq,
    memoryWindow: { address: 0xe000_0000, size: 0x1ec0_0000 },
    storageIsBusMaster: true,
  };
}

const PC_LAYOUT: BoardLayout = {
  ...COMMON,
  ram: { from: 3.5 * GIB, low: 3 * GIB },
  pci: pciLayout({
    slot: 1,
    registers: [0x60, 0x61, 0x62, 0x63],
    irqs: [10, 10, 11, 11],
    // INTA of slot 1 is wired to PIRQA. Each following slot or pin uses the next line.
    lineOf: (slot, pin) => (slot + pin + 2) % 4,
  }),
};

const Q35_LAYOUT: BoardLayout = {
  ...COMMON,
  ram: { from: 2.75 * GIB, low: 2 * GIB },
  pci: {
    ...pciLayout({
      slot: 31,
      registers: [0x60, 0x61, 0x62, 0x63, 0x68, 0x69, 0x6a, 0x6b],
      irqs: [10, 10, 11, 11, 10, 10, 11, 11],
      firstGsi: 16,
      // The ICH9's own devices are in slots 25 to 31. They use PIRQA to PIRQD, except for the PCI bridge in slot 30,
      // which uses PIRQE to PIRQH like the lower slots.
      lineOf: (slot, pin) => (slot < 25 ? 4 + ((slot + pin - 1) % 4) : (slot === 30 ? 4 : 0) + pin - 1),
    }),
    ecam: { address: 0xb000_0000, size: 256 * MIB },
  },
};

/** The devices that are not part of either chipset. */
function platformDevices(displaySlot: number): DeviceDescription[] {
  return [
    { type: 'vga', id: 'vga', slot: displaySlot },
    { type: 'hpet', id: 'hpet', address: 0xfed0_0000 },
    { type: 'fw-cfg', id: 'fwCfg', port: 0x510 },
    { type: 'pvpanic', id: 'pvpanic', port: 0x505 },
    { type: 'debug-exit', id: 'debugExit', port: 0xf4 },
  ];
}

export const pc: BoardType = {
  layout: PC_LAYOUT,
  devices: () => [
    ...legacyDevices(PC_LAYOUT),
    { type: 'i440fx', id: 'pciHostBridge', slot: 0, port: CONFIG_PORT },
    { type: 'piix3', id: 'isaBridge', slot: 1 },
    { type: 'piix-ide', id: 'ide', slot: 1, function: 1 },
    { type: 'piix4-pm', id: 'powerManagement', slot: 1, function: 3 },
    ...platformDevices(2),
  ],
};

export const q35: BoardType = {
  layout: Q35_LAYOUT,
  devices: () => [
    ...legacyDevices(Q35_LAYOUT),
    { type: 'q35-mch', id: 'pciHostBridge', slot: 0, port: CONFIG_PORT },
    { type: 'ich9-lpc', id: 'isaBridge', slot: 31 },
    { type: 'ich9-ahci', id: 'ahci', slot: 31, function: 2 },
    { type: 'ich9-smbus', id: 'smbus', slot: 31, function: 3 },
    ...platformDevices(1),
  ],
};
