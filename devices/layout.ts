import { LARGEST_ROM, ROM_END, VGA_TEXT } from '../common/physical-map.js';

/** Where the board's devices sit. Firmware is handed this, and describes it to the guest in its tables. */
export const BOARD_LAYOUT = {
  serial: { port: 0x3f8, irq: 4 },
  secondSerial: { port: 0x2f8, irq: 3 },
  /** COM3 and COM4 share the IRQs above. ACPI does not list them: drivers probe these ports. */
  extraSerial: [
    { port: 0x3e8, irq: 4 },
    { port: 0x2e8, irq: 3 },
  ],
  pic: { masterPort: 0x20, slavePort: 0xa0, elcrPort: 0x4d0 },
  /** As on every PC, IRQ 0 reaches the I/O APIC on pin 2. Each other IRQ uses the pin of its own number. */
  pit: { port: 0x40, controlPort: 0x61, irq: 0, gsi: 2 },
  rtc: { port: 0x70, irq: 8, centuryIndex: 0x32 },
  keyboard: { dataPort: 0x60, commandPort: 0x64, irq: 1, auxIrq: 12 },
  vga: { port: 0x3c0, textAddress: VGA_TEXT },
  rom: { end: ROM_END, largestSize: LARGEST_ROM },
  localApic: { address: 0xfee0_0000, id: 0 },
  ioApic: { address: 0xfec0_0000, id: 1, pins: 24 },
  /**
   * ACPI's fixed hardware, always in ACPI mode (no SMI command port) and with no GPE block. The ports and the sleep type
   * are QEMU's, so that the well-known `outw(0x604, 0x2000)` switches off. The timer has 32 bits.
   */
  power: { eventPort: 0x600, controlPort: 0x604, timerPort: 0x608, sciIrq: 9, softOffSleepType: 0 },
  reset: { port: 0xcf9, value: 0x06, fastPort: 0x92 },
  debugExitPort: 0xf4,
  /**
   * One bus, whose BARs and interrupt lines are assigned at power-on. The host bridge is in slot 0. INTA of slot N is
   * wired to `irqs[N % irqs.length]` of both the 8259s and the I/O APIC: shared, level-triggered and active low.
   */
  pci: {
    configPort: 0xcf8,
    /** Memory-mapped configuration space. */
    ecam: { address: 0xd000_0000, size: 0x10_0000 },
    slots: 32,
    irqs: [10, 11],
    memoryWindow: { address: 0xe000_0000, size: 0x1ec0_0000 },
  },
} as const;

export type BoardLayout = typeof BOARD_LAYOUT;
