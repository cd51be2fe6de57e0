// The state components that XSAVE manages, and their offsets in the XSAVE area. CPUID leaf 0xD reports the same layout.

import { XCR0_AVX, XCR0_PKRU, XCR0_SSE, XCR0_X87 } from './bits';
import { hasFeature } from './features';

/** The offset of the XSAVE header. It follows the FXSAVE image, which holds the x87 and SSE components. */
export const XSAVE_HEADER: u32 = 512;
export const XSAVE_HEADER_SIZE: u32 = 64;
const EXTENDED_START: u32 = XSAVE_HEADER + XSAVE_HEADER_SIZE;

/** The bits that XCR0 may have. */
export function supportedComponents(): u64 {
  if (!hasFeature('xsave')) return 0;
  return XCR0_X87 | XCR0_SSE | (hasFeature('avx') ? XCR0_AVX : 0) | (hasFeature('pku') ? XCR0_PKRU : 0);
}

/** The size of an extended component (AVX or PKRU), or 0 for any other component. */
export function componentSize(component: u64): u32 {
  return component === XCR0_AVX ? 256 : component === XCR0_PKRU ? 8 : 0;
}

/**
 * A component's offset in the standard format. The gap between AVX and PKRU is where Intel's CPUs keep components that
 * this CPU lacks.
 */
export function standardOffset(component: u64): u32 {
  return component === XCR0_AVX ? EXTENDED_START : component === XCR0_PKRU ? 0xa80 : 0;
}

/** A component's offset in the compacted format, in an area that has room for `components`. */
export function compactedOffset(component: u64, components: u64): u32 {
  return EXTENDED_START + (component === XCR0_PKRU ? componentSize(components & XCR0_AVX) : 0);
}

export function standardSize(components: u64): u32 {
  const last = components & XCR0_PKRU ? XCR0_PKRU : components & XCR0_AVX;
  return max(EXTENDED_START, standardOffset(last) + componentSize(last));
}

export function compactedSize(components: u64): u32 {
  return EXTENDED_START + componentSize(components & XCR0_AVX) + componentSize(components & XCR0_PKRU);
}
