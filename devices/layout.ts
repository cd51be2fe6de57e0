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
  /**
   * Set if each PIRQ line is also wired to an I/O APIC pin of its own. The lines use consecutive pins from this one.
   */
  firstGsi?: number;
  /** The PIRQ line that a slot's pin is wired to. Pins are 1 to 4, for INTA to INTD. */
  lineOf(slot: number, pin: number): number;
}

/**
 * How RAM is split around 4 GiB. A machine with at least `from` bytes of RAM has `low` bytes below 4 GiB and the rest
 * above. A smaller machine has all its RAM below 4 GiB.
 */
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
  /** `gsi` is the I/O APIC pin that the PIT's IRQ is wired to. Every other ISA IRQ N is wired to pin N. */
  pit: { port: number; controlPort: number; irq: number; gsi: number };
  rtc: { port: number; irq: number; centuryIndex: number };
  localApic: { address: number; id: number };
  ioApic: { address: number; id: number };
  /** ACPI's fixed hardware. The PM1 control register is at `eventPort + 4`, and the PM timer is at `eventPort + 8`. */
  power: { eventPort: number; sciIrq: number; softOffSleepType: number; timerBits: 24 | 32; hasButton: boolean };
  reset: { port: number; value: number; fastPort: number };
  pci: {
    configPort: number;
    /** Memory-mapped configuration space. */
    ecam?: AddressRange;
    slots: number;
    /** The IRQs that PCI devices use, which are shared, level-triggered and active low. */
    irqs: readonly number[];
    /**
     * The IRQ of a slot's pin. On a board with a PIRQ router, it is the IRQ that our firmware routes the pin to. On
     * other boards it is hard-wired.
     */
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
