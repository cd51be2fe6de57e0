/** Commands, status codes and data pointers of NVM Express 1.4. */
import { readNumber } from '../../../common/little-endian.js';
import { PAGE } from '../../../common/numbers.js';
import type { DmaMemory, Segment } from '../../dma.js';

export const COMMAND_SIZE = 64;
export const COMPLETION_SIZE = 16;
export const IO_QUEUES = 64;
export const LARGEST_QUEUE = 2048;
/** MDTS: a command transfers at most 2 ** TRANSFER_ORDER pages. */
export const TRANSFER_ORDER = 7;
export const NAMESPACE = 1;

/** Status values. The high byte is the status code type (SCT), and the low byte is the status code (SC). */
export const STATUS = {
  success: 0,
  invalidOpcode: 0x001,
  invalidField: 0x002,
  dataTransferError: 0x004,
  invalidNamespace: 0x00b,
  invalidPrpOffset: 0x013,
  writeProtected: 0x020,
  outOfRange: 0x080,
  invalidCompletionQueue: 0x100,
  invalidQueueId: 0x101,
  invalidQueueSize: 0x102,
  invalidVector: 0x108,
  invalidLogPage: 0x109,
  invalidQueueDeletion: 0x10c,
  writeFault: 0x280,
  unrecoveredReadError: 0x281,
} as const;

export interface Command {
  opcode: number;
  id: number;
  namespace: number;
  prp1: number;
  prp2: number;
  /** Reads a command dword by its number in the specification, from 10 to 15. */
  word(number: number): number;
}

export function parseCommand(bytes: Uint8Array): Command {
  const at = (offset: number, size: number): number => readNumber(bytes, offset, size);
  const word = (number: number): number => at(4 * number, 4);
  return { opcode: bytes[0], id: at(2, 2), namespace: word(1), prp1: at(24, 8), prp2: at(32, 8), word };
}

/**
 * The pages that hold a command's data, from its PRP entries (section 4.3). Returns an error status if they are
 * invalid.
 */
export function dataPages({ prp1, prp2 }: Command, length: number, memory: DmaMemory): Segment[] | number {
  const segments = [{ address: prp1, length: Math.min(length, PAGE - (prp1 % PAGE)) }];
  let left = length - segments[0].length;
  const add = (address: number): void => {
    segments.push({ address, length: Math.min(left, PAGE) });
    left -= PAGE;
  };
  if (left > 0 && left <= PAGE) add(prp2);
  for (let entry = prp2; left > 0; ) {
    if (!memory.contains(entry, 8)) return STATUS.dataTransferError;
    const address = readNumber(memory.read(entry, 8), 0, 8);
    if (entry % 8 !== 0 || address % PAGE !== 0) return STATUS.invalidPrpOffset;
    // The last entry in a page of the list points to the list's next page, unless only one page of data is left.
    const continuesList = (entry + 8) % PAGE === 0 && left > PAGE;
    if (!continuesList) add(address);
    entry = continuesList ? address : entry + 8;
  }
  return segments.slice(1).some(({ address }) => address % PAGE !== 0) ? STATUS.invalidPrpOffset : segments;
}
