/** Where a board's chipset has its parts. The firmware programs them by this, and describes them in its tables. */
export interface BoardLayout {
  pic: { masterPort: number; slavePort: number; elcrPort: number };
  /** `gsi` is the I/O APIC's pin for the timer's IRQ. Each other IRQ uses the pin of its own number. */
  pit: { port: number; controlPort: number; irq: number; gsi: number };
  rtc: { port: number; irq: number; centuryIndex: number };
  localApic: { address: number; id: number };
  ioApic: { address: number; id: number };
  /** ACPI's fixed hardware. */
  power: { eventPort: number; controlPort: number; timerPort: number; sciIrq: number; softOffSleepType: number };
  reset: { port: number; value: number; fastPort: number };
  pci: {
    configPort: number;
    /** Memory-mapped configuration space. */
    ecam: { address: number; size: number };
    slots: number;
    /** INTA of slot N is wired to `irqs[N % irqs.length]`: shared, level-triggered and active low. */
    irqs: readonly number[];
    /** Where the firmware puts memory BARs. */
    memoryWindow: { address: number; size: number };
    /** A first BAR of exactly this size gets a fixed address: that of the window, plus the size for each slot. */
    slotBarSize?: number;
    /** Whether our firmware leaves disk controllers as bus masters. */
    storageIsBusMaster?: boolean;
  };
}
