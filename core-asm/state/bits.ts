// The manual's names for register numbers and bits.

export const RAX: u32 = 0;
export const RCX: u32 = 1;
export const RDX: u32 = 2;
export const RBX: u32 = 3;
export const RSP: u32 = 4;
export const RBP: u32 = 5;
export const RSI: u32 = 6;
export const RDI: u32 = 7;

export const ES: u32 = 0;
export const CS: u32 = 1;
export const SS: u32 = 2;
export const DS: u32 = 3;
export const FS: u32 = 4;
export const GS: u32 = 5;
export const LDTR: u32 = 6;
export const TR: u32 = 7;
export const GDTR: u32 = 8;
export const IDTR: u32 = 9;

export const CF: u32 = 1 << 0;
export const PF: u32 = 1 << 2;
export const AF: u32 = 1 << 4;
export const ZF: u32 = 1 << 6;
export const SF: u32 = 1 << 7;
export const TF: u32 = 1 << 8;
export const IF: u32 = 1 << 9;
export const DF: u32 = 1 << 10;
export const OF: u32 = 1 << 11;
export const IOPL: u32 = 3 << 12;
export const NT: u32 = 1 << 14;
export const RF: u32 = 1 << 16;
export const VM: u32 = 1 << 17;
export const AC: u32 = 1 << 18;
export const VIF: u32 = 1 << 19;
export const VIP: u32 = 1 << 20;
export const ID: u32 = 1 << 21;
export const STATUS_FLAGS: u32 = CF | PF | AF | ZF | SF | OF;
export const ALL_FLAGS: u32 = STATUS_FLAGS | TF | IF | DF | IOPL | NT | RF | VM | AC | VIF | VIP | ID;

export const CR0_PE: u64 = 1 << 0;
export const CR0_MP: u64 = 1 << 1;
export const CR0_EM: u64 = 1 << 2;
export const CR0_TS: u64 = 1 << 3;
export const CR0_ET: u64 = 1 << 4;
export const CR0_NE: u64 = 1 << 5;
export const CR0_WP: u64 = 1 << 16;
export const CR0_AM: u64 = 1 << 18;
export const CR0_NW: u64 = 1 << 29;
export const CR0_CD: u64 = 1 << 30;
export const CR0_PG: u64 = 0x8000_0000;

export const CR4_TSD: u64 = 1 << 2;
export const CR4_DE: u64 = 1 << 3;
export const CR4_PSE: u64 = 1 << 4;
export const CR4_PAE: u64 = 1 << 5;
export const CR4_PGE: u64 = 1 << 7;
export const CR4_PCE: u64 = 1 << 8;
export const CR4_OSFXSR: u64 = 1 << 9;
export const CR4_OSXMMEXCPT: u64 = 1 << 10;
export const CR4_UMIP: u64 = 1 << 11;
export const CR4_LA57: u64 = 1 << 12;
export const CR4_FSGSBASE: u64 = 1 << 16;
export const CR4_PCIDE: u64 = 1 << 17;
export const CR4_OSXSAVE: u64 = 1 << 18;
export const CR4_SMEP: u64 = 1 << 20;
export const CR4_SMAP: u64 = 1 << 21;
export const CR4_PKE: u64 = 1 << 22;

// The state components of XCR0 and of an XSAVE area.
export const XCR0_X87: u64 = 1 << 0;
export const XCR0_SSE: u64 = 1 << 1;
export const XCR0_AVX: u64 = 1 << 2;
export const XCR0_PKRU: u64 = 1 << 9;

export const EFER_SCE: u64 = 1 << 0;
export const EFER_LME: u64 = 1 << 8;
export const EFER_LMA: u64 = 1 << 10;
export const EFER_NXE: u64 = 1 << 11;

export const DR6_BD: u32 = 1 << 13;
export const DR6_BS: u32 = 1 << 14;
export const DR6_BT: u32 = 1 << 15;
export const DR7_GD: u64 = 1 << 13;

// Segment attributes: bits 40 to 55 of a descriptor.
export const SEG_ACCESSED: u32 = 1 << 0;
/** In a data segment this bit means writable, and in a code segment it means readable. */
export const SEG_READ_WRITE: u32 = 1 << 1;
/** In a data segment this bit means expand-down, and in a code segment it means conforming. */
export const SEG_DOWN_CONFORMING: u32 = 1 << 2;
export const SEG_CODE: u32 = 1 << 3;
export const SEG_NOT_SYSTEM: u32 = 1 << 4;
export const SEG_PRESENT: u32 = 1 << 7;
export const SEG_LONG: u32 = 1 << 13;
export const SEG_BIG: u32 = 1 << 14;
export const SEG_GRANULAR: u32 = 1 << 15;

export const PHYSICAL_ADDRESS_BITS: u32 = 40;

/**
 * The type field of a system descriptor, with the S bit (clear) as bit 4. Long mode uses the numbers of the 32-bit
 * types for its 64-bit types.
 */
export const enum SystemType {
  Tss16 = 1,
  Ldt = 2,
  CallGate16 = 4,
  TaskGate = 5,
  InterruptGate16 = 6,
  TrapGate16 = 7,
  Tss32 = 9,
  CallGate32 = 12,
  InterruptGate32 = 14,
  TrapGate32 = 15,
}

export const MXCSR_WRITABLE: u32 = 0xffff;

/** A mask of the low `size` bytes, for a size of 1 to 8. */
// @inline
export function sizeMask(size: u32): u64 {
  return u64.MAX_VALUE >> u64(64 - size * 8);
}

// @inline
export function signExtend(value: u64, size: u32): i64 {
  const unused = i64(64 - size * 8);
  return (i64(value) << unused) >> unused;
}

// @inline
export function signBit(value: u64, size: u32): bool {
  return bool((value >> u64(size * 8 - 1)) & 1);
}

/** Whether `address` is the sign extension of its lowest `bits` bits. */
// @inline
export function fitsLinearAddress(address: u64, bits: i64): bool {
  return u64((i64(address) << (64 - bits)) >> (64 - bits)) === address;
}
