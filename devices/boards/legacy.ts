/** The devices that all boards inherit from the IBM PC/AT, plus the APICs, at the addresses that every PC uses. */
import { FIRMWARE_PORT } from '../../common/physical-map.js';
import type { DeviceDescription } from '../description.js';
import type { BoardLayout } from '../layout.js';
import { CENTURY } from '../rtc.js';

export const LEGACY_LAYOUT = {
  pic: { masterPort: 0x20, slavePort: 0xa0, elcrPort: 0x4d0 },
  pit: { port: 0x40, controlPort: 0x61, irq: 0, gsi: 2 },
  rtc: { port: 0x70, irq: 8, centuryIndex: CENTURY },
  localApic: { address: 0xfee0_0000, id: 0 },
  reset: { port: 0xcf9, value: 0x06, fastPort: 0x92 },
} as const satisfies Partial<BoardLayout>;

export function legacyDevices({ pic, pit, rtc, localApic, ioApic, reset }: BoardLayout): DeviceDescription[] {
  return [
    { type: 'firmware-port', id: 'firmware', port: FIRMWARE_PORT },
    { type: 'i8259', id: 'pic', port: pic.masterPort, slavePort: pic.slavePort, elcrPort: pic.elcrPort },
    { type: 'local-apic', id: 'localApic', address: localApic.address },
    { type: 'io-apic', id: 'ioApic', address: ioApic.address },
    { type: 'i8254', id: 'pit', port: pit.port, controlPort: pit.controlPort, irq: pit.irq },
    { type: 'rtc', id: 'rtc', port: rtc.port, irq: rtc.irq },
    { type: 'system-control', id: 'systemControl', port: reset.fastPort, resetPort: reset.port },
    { type: 'i8042', id: 'keyboard', port: 0x60, commandPort: 0x64, irq: 1, auxIrq: 12 },
    { type: 'uart', id: 'com1', index: 0, port: 0x3f8, irq: 4, inAcpi: true },
    { type: 'uart', id: 'com2', index: 1, port: 0x2f8, irq: 3, inAcpi: true },
    // COM3 and COM4 are not in the ACPI tables. Drivers find them by probing.
    { type: 'uart', id: 'com3', index: 2, port: 0x3e8, irq: 4, inAcpi: false },
    { type: 'uart', id: 'com4', index: 3, port: 0x2e8, irq: 3, inAcpi: false },
  ];
}
