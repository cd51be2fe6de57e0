/** A device's interrupt request. True is asserted, whatever the polarity of the real wire. */
export interface IrqLine {
  set(level: boolean): void;
  /** Whether asserting the line now would interrupt a CPU. */
  reachesCpu(): boolean;
}

export const DELIVERY = { fixed: 0, lowestPriority: 1, reserved: 3, nmi: 4, init: 5, startup: 6, external: 7 } as const;

/** Destinations have 32 bits, as in x2APIC mode. This destination addresses every local APIC. */
export const BROADCAST = 0xffff_ffff;

/** Converts an 8-bit destination of the xAPIC, the I/O APIC or an MSI to 32 bits. */
export function widenDestination(destination: number): number {
  return destination === 0xff ? BROADCAST : destination;
}

/** Bits that are in the same position in an LVT entry, the ICR and an I/O APIC redirection entry. */
export const ENTRY_LOGICAL = 1 << 11;
export const ENTRY_LEVEL_TRIGGERED = 1 << 15;
export const ENTRY_MASKED = 1 << 16;

export function deliveryMode(entry: number): number {
  return (entry >> 8) & 7;
}
