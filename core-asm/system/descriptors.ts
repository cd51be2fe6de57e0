// Segment descriptors and the tables that hold them. A descriptor is passed around as its first eight bytes.

import { readSystem, writeSystem } from '../memory/linear';
import {
  GDTR,
  LDTR,
  SEG_ACCESSED,
  SEG_CODE,
  SEG_DOWN_CONFORMING,
  SEG_GRANULAR,
  SEG_NOT_SYSTEM,
  SEG_PRESENT,
  SEG_READ_WRITE,
} from '../state/bits';
import { Segment, segment } from '../state/cpu';
import { raise } from '../state/fault';
import { describeSegment } from '../state/mode';

export const TSS_BUSY: u32 = 2;
/** This bit of the type is set in a 32-bit TSS or gate, and clear in a 16-bit one. */
export const SYSTEM_32: u32 = 8;
export const SELECTOR_LOCAL: u32 = 4;

/** The EXT bit of error codes: 1 while an external interrupt or an exception is being delivered. */
export let external: u32 = 0;

export function setExternal(isExternal: bool): void {
  external = u32(isExternal);
}

export function selectorFault(vector: u32, selector: u32): void {
  raise(vector, (selector & 0xfffc) | external);
}

// @inline
export function isNull(selector: u32): bool {
  return (selector & 0xfffc) === 0;
}

// @inline
export function attributesOf(descriptor: u64): u32 {
  return u32(descriptor >> 40) & 0xf0ff;
}

// @inline
export function typeOf(descriptor: u64): u32 {
  return attributesOf(descriptor) & 0x1f;
}

// @inline
export function privilegeOf(descriptor: u64): u32 {
  return u32(descriptor >> 45) & 3;
}

// @inline
export function isPresent(descriptor: u64): bool {
  return (attributesOf(descriptor) & SEG_PRESENT) !== 0;
}

// @inline
export function isCode(descriptor: u64): bool {
  return (attributesOf(descriptor) & (SEG_NOT_SYSTEM | SEG_CODE)) === (SEG_NOT_SYSTEM | SEG_CODE);
}

// @inline
export function isConforming(descriptor: u64): bool {
  return isCode(descriptor) && (attributesOf(descriptor) & SEG_DOWN_CONFORMING) !== 0;
}

export function isReadable(descriptor: u64): bool {
  const attributes = attributesOf(descriptor);
  return (attributes & SEG_NOT_SYSTEM) !== 0 && (attributes & (SEG_CODE | SEG_READ_WRITE)) !== SEG_CODE;
}

export function isWritable(descriptor: u64): bool {
  const tested = SEG_NOT_SYSTEM | SEG_CODE | SEG_READ_WRITE;
  return (attributesOf(descriptor) & tested) === (SEG_NOT_SYSTEM | SEG_READ_WRITE);
}

export function baseOf(descriptor: u64): u64 {
  return ((descriptor >> 16) & 0xff_ffff) | ((descriptor >> 32) & 0xff00_0000);
}

export function limitOf(descriptor: u64): u32 {
  const limit = u32(descriptor & 0xffff) | (u32(descriptor >> 32) & 0xf_0000);
  return attributesOf(descriptor) & SEG_GRANULAR ? (limit << 12) | 0xfff : limit;
}

// @inline
export function gateSelector(gate: u64): u32 {
  return u32(gate >> 16) & 0xffff;
}

export function gateOffset(gate: u64): u64 {
  return (gate & 0xffff) | (typeOf(gate) & SYSTEM_32 ? (gate >> 32) & 0xffff_0000 : 0);
}

// @inline
function tableOf(selector: u32): Segment {
  return segment(selector & SELECTOR_LOCAL ? LDTR : GDTR);
}

export function isInTable(selector: u32, length: u32 = 8): bool {
  if (selector & SELECTOR_LOCAL && !(segment(LDTR).attributes & SEG_PRESENT)) return false;
  return (selector & 0xfff8) + length - 1 <= tableOf(selector).limit;
}

export function descriptorAddress(selector: u32): u64 {
  return tableOf(selector).base + (selector & 0xfff8);
}

/** Reads a selector's descriptor. Raises the exception `vector` if the selector is null or lies outside its table. */
export function fetchDescriptor(selector: u32, vector: u32): u64 {
  if (isNull(selector) || !isInTable(selector)) selectorFault(vector, selector);
  return readSystem(descriptorAddress(selector), 8);
}

/**
 * Reads the second half of a 16-byte long-mode descriptor. Returns bits 32 to 63 of the base or offset that the
 * descriptor holds, shifted into place.
 */
export function fetchUpperAddress(selector: u32, vector: u32): u64 {
  if (!isInTable(selector, 16)) selectorFault(vector, selector);
  const upper = readSystem(descriptorAddress(selector) + 8, 8);
  if (typeOf(upper)) selectorFault(vector, selector);
  return upper << 32;
}

export function writeAccessByte(selector: u32, attributes: u32): void {
  writeSystem(descriptorAddress(selector) + 5, 1, attributes);
}

/**
 * Sets the descriptor's accessed bit in its table, and returns the updated descriptor. The write can fault, so call
 * this before changing any register.
 */
export function markAccessed(selector: u32, descriptor: u64): u64 {
  if (!(attributesOf(descriptor) & SEG_ACCESSED)) writeAccessByte(selector, attributesOf(descriptor) | SEG_ACCESSED);
  return descriptor | (u64(SEG_ACCESSED) << 40);
}

export function setSegment(target: Segment, selector: u32, base: u64, limit: u32, attributes: u32): void {
  target.selector = u16(selector);
  target.base = base;
  target.limit = limit;
  target.attributes = u16(attributes);
  describeSegment(target);
}

export function setFromDescriptor(target: Segment, selector: u32, descriptor: u64): void {
  setSegment(target, selector, baseOf(descriptor), limitOf(descriptor), attributesOf(descriptor));
}
