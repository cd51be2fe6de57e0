/** The local APIC's registers, by their offsets in the xAPIC window, and the x2APIC's rules for each. */

export const ID = 0x20;
export const VERSION = 0x30;
export const TPR = 0x80;
export const PPR = 0xa0;
export const EOI = 0xb0;
export const LDR = 0xd0;
export const DFR = 0xe0;
export const SVR = 0xf0;
export const ISR = 0x100;
export const TMR = 0x180;
export const IRR = 0x200;
export const ESR = 0x280;
export const ICR_LOW = 0x300;
export const ICR_HIGH = 0x310;
export const LVT_TIMER = 0x320;
export const LVT_THERMAL = 0x330;
const LVT_PERFORMANCE = 0x340;
const LVT_LINT0 = 0x350;
const LVT_LINT1 = 0x360;
export const LVT_ERROR = 0x370;
export const INITIAL_COUNT = 0x380;
export const CURRENT_COUNT = 0x390;
export const DIVIDE = 0x3e0;
/** Only in x2APIC mode. */
export const SELF_IPI = 0x3f0;

const FIRST_MSR = 0x800;
const LAST_MSR = 0x8ff;

/** The register that an MSR stands for in x2APIC mode, or undefined if the MSR is outside the x2APIC's range. */
export function registerOfMsr(index: number): number | undefined {
  return index >= FIRST_MSR && index <= LAST_MSR ? (index - FIRST_MSR) << 4 : undefined;
}

/**
 * For each writable register, the bits that WRMSR may set without #GP. The masks include the read-only status bits,
 * because only setting a reserved bit faults.
 */
const X2APIC_WRITABLE: Readonly<Record<number, bigint>> = {
  [TPR]: 0xffn,
  [EOI]: 0n,
  [SVR]: 0x3ffn,
  [ESR]: 0n,
  [ICR_LOW]: 0xffff_ffff_000c_dfffn,
  [LVT_TIMER]: 0x710ffn,
  [LVT_THERMAL]: 0x117ffn,
  [LVT_PERFORMANCE]: 0x117ffn,
  [LVT_LINT0]: 0x1f7ffn,
  [LVT_LINT1]: 0x1f7ffn,
  [LVT_ERROR]: 0x110ffn,
  [INITIAL_COUNT]: 0xffff_ffffn,
  [DIVIDE]: 0b1011n,
  [SELF_IPI]: 0xffn,
};

/** In x2APIC mode, an invalid write raises #GP: see "x2APIC Register Address Space" in the Intel SDM, volume 3. */
export function isValidMsrWrite(register: number, value: bigint): boolean {
  return register in X2APIC_WRITABLE && (value & ~X2APIC_WRITABLE[register]) === 0n;
}

export function isValidMsrRead(register: number): boolean {
  if (register in X2APIC_WRITABLE) return register !== EOI && register !== SELF_IPI;
  return [ID, VERSION, PPR, LDR, CURRENT_COUNT].includes(register) || (register >= ISR && register < ESR);
}
