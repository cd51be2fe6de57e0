/** The result of planning a load: regions of memory, and the state in which the CPU enters the image. */
import type { GuestMemory } from '../../devices/processor.js';
import { type Content, piecesOf } from '../content.js';
import type { Selectors } from '../flat-mode.js';
import type { Range } from '../memory-map.js';

export interface Region extends Range {
  name: string;
  /**
   * The parts to write, in order. The rest of the region is zeroed. A region without `content` is reserved but never
   * written.
   */
  content?: readonly Content[];
}

/** Where the GDT and the stack of a protected-mode entry are, and which descriptors are loaded. */
export interface EntryTables {
  gdt: number;
  stackTop: number;
  selectors: Selectors;
}

/**
 * The CPU state in which the image is entered. It is plain data, because a snapshot can be taken before the entry.
 * General registers that are not named here are zero, except for the stack pointer. Without `tables`, the GDT and the
 * stack are at their fixed addresses (bios/layout.ts), and the selectors are those of the Linux boot protocol.
 */
export type EntryState =
  | { bits: 16; segment: number; stack: number }
  | { bits: 32 | 64; address: number; rax?: number; rbx?: number; rsi?: number; tables?: EntryTables };

/** The graphics mode that a kernel prefers. A field of zero means no preference. */
export interface VideoRequest {
  width: number;
  height: number;
  depth: number;
}

export interface FrameBuffer extends VideoRequest {
  address: number;
  /** Bytes from one line to the next. */
  pitch: number;
  /** The bits of red, green and blue in a pixel. */
  colours: { position: number; size: number }[];
}

export const RSDP_SIZE = 36;

/** What the BIOS knows only once it has set up the machine. */
export interface PowerOnFacts {
  rsdp: Uint8Array;
  /** Present if the plan asked for a graphics mode and the machine has a display for it. */
  frameBuffer?: FrameBuffer;
}

export interface LoadPlan {
  /** In ascending order. None overlaps another, and all lie in usable RAM. */
  regions: Region[];
  video?: VideoRequest;
  /**
   * A structure for the kernel, such as the Multiboot information, that can be built only once the machine is set up.
   * It is written last, into one of the regions.
   */
  information?: { address: number; build(facts: PowerOnFacts): Uint8Array };
  entry: EntryState;
  /** The name of the code that runs first, for failure reports. */
  stage: string;
}

export function totalLength(parts: readonly Content[]): number {
  return parts.reduce((sum, part) => sum + part.length, 0);
}

export function writeRegions(memory: GuestMemory, regions: readonly Region[]): void {
  for (const { start, size, content } of regions) {
    if (!content) continue;
    let address = start;
    for (const part of content) {
      for (const piece of piecesOf(part)) {
        memory.write(address, piece);
        address += piece.length;
      }
    }
    memory.fill(address, start + size - address, 0);
  }
}
