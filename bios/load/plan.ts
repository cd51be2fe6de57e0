/** What loading an image comes down to: regions of memory, and the state in which the CPU enters it. */
import type { GuestMemory } from '../../devices/processor.js';
import { type Content, piecesOf } from '../content.js';
import type { Range } from '../memory-map.js';

export interface Region extends Range {
  name: string;
  /** Written one after another, and followed by zeros. A region without content is only kept free. */
  content?: readonly Content[];
}

/** Plain data, as a snapshot can be taken before the entry. General registers that it does not name are zero. */
export type EntryState =
  | { bits: 16; segment: number; stack: number }
  | { bits: 32 | 64; address: number; rax?: number; rbx?: number; rsi?: number };

export interface LoadPlan {
  /** In ascending order. None overlaps another, and all lie in usable RAM. */
  regions: Region[];
  entry: EntryState;
  /** For failure reports: what runs first. */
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
