export interface AddressRange {
  address: number;
  size: number;
}

/** A chipset's PCI interrupt router. */
export interface PirqLayout {
  /** The slot of the ISA bridge, whose function 0 holds the routing registers. */
  slot: number;
  /** For each PIRQ line, the offset of its routing register in configuration space. */
  registers: readonly number[];
  /** For each PIRQ line, the IRQ that our firmware routes it to. */
  irqs: readonly number[];
  /** If each PIRQ line is also wired to its own pin of the I/O APIC: the pin of the first line. */
  firstGsi?: number;
  /** The PIRQ line that a slot's pin is wired to. Pins are 1 to 4, for INTA to INTD. */
  lineOf(slot: number, pin: number): number;
}

/** How RAM is split. A machine with at least `from` bytes has `low` bytes below 4 GiB, and the rest above. */
export interface RamRule {
  from: number;
  low: number;
}

/**
 * The addresses and IRQs of a board's chipset. Our firmware programs the chipset with them, and lists them in its
 * tables.
 */
export interface BoardLayout {
  ram: RamRule;
  pic: { masterPort: number; slavePort: number; elcrPort: number };
  /** `gsi` is the I/O APIC's pin for the timer's IRQ. Each other IRQ uses the pin of its own number. */
  pit: { port: number; controlPort: number; irq: number; gsi: number };
  rtc: { port: number; irq: number; centuryIndex: number };
  localApic: { address: number; id: number };
  ioApic: { address: number; id: number };
  /** ACPI's fixed hardware. PM1 control follows the event block at offset 4, and the timer at offset 8. */
  power: { eventPort: number; sciIrq: number; softOffSleepType: number; timerBits: 24 | 32; hasButton: boolean };
  reset: { port: number; value: number; fastPort: number };
  pci: {
    configPort: number;
    /** Memory-mapped configuration space. */
    ecam?: AddressRange;
    slots: number;
    /** The IRQs that PCI devices use, which are shared, level-triggered and active low. */
    irqs: readonly number[];
    /** The IRQ of a slot's pin, as our firmware routes it. Without a router, the wiring is fixed. */
    irqOf(slot: number, pin: number): number;
    pirq?: PirqLayout;
    /** Where our firmware puts memory BARs. */
    memoryWindow: AddressRange;
    /**
     * If BAR 0 of a slot's function 0 has exactly this size, it gets the fixed address `memoryWindow.address + slot *
     * slotBarSize`.
     */
    slotBarSize?: number;
    /** Whether our firmware enables bus mastering on disk controllers. */
    storageIsBusMaster?: boolean;
  };
}
