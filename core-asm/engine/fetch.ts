// Finding the block at RIP, and decoding it the first time.

import { Decoded, decode } from '../decode/decoder';
import { Instruction, MAX_INSTRUCTION_LENGTH } from '../decode/instruction';
import { kindOfTable, nextPage, restOfPage } from '../memory/linear';
import { lookUp } from '../memory/tlb';
import { tagOf, tlbEntry } from '../memory/tlb-entry';
import { CS, isCanonical } from '../state/bits';
import { cpu, segment } from '../state/cpu';
import { Mode } from '../state/mode';
import { count, Statistic } from '../state/statistics';
import { allocate, allocateCleared, arenaTop } from './arena';
import { Block, findBlock, insertBlock } from './block';
import { flushIfFull } from './cache';
import { discardBlock, watchBlock } from './code-pages';
import { chooseShortForm } from './short-forms';

const MAX_BLOCK_INSTRUCTIONS: u16 = 48;
const JOINED_BYTES: usize = memory.data(48, 8);

// @inline
export function linearRip(): u64 {
  return cpu.is64 ? cpu.rip : u64(u32(cpu.codeBase + cpu.rip));
}

function armCodePage(linear: u64): usize {
  if (!isCanonical(linear)) return 0;
  const entry = lookUp(linear, kindOfTable(cpu.fetchTlb), false);
  return entry && entry.readTag ? u32(linear) + entry.addend : 0;
}

/** Where code is in the Wasm memory; or 0 if fetching it faults, or it is no RAM, or its page has a breakpoint. */
// @inline
export function codeAddress(linear: u64): usize {
  const entry = tlbEntry(cpu.fetchTlb, linear);
  return entry.readTag === tagOf(linear) ? u32(linear) + entry.addend : armCodePage(linear);
}

function decodeAcrossPages(block: Block, linear: u64): void {
  const head = restOfPage(linear);
  block.secondPage = codeAddress(nextPage(linear));
  if (!block.secondPage) return;
  memory.copy(JOINED_BYTES, block.address, head);
  memory.copy(JOINED_BYTES + head, block.secondPage, MAX_INSTRUCTION_LENGTH);
  if (decode(block.first, JOINED_BYTES, MAX_INSTRUCTION_LENGTH, block.mode) !== Decoded.Valid) return;
  block.length = block.first.length;
  block.instructionCount = 1;
}

function decodeBlock(address: usize, linear: u64): Block | null {
  flushIfFull();
  const block = allocateCleared<Block>();
  block.address = address;
  block.mode = cpu.mode;
  const available = restOfPage(linear);
  while (u32(block.length) < available && block.instructionCount < MAX_BLOCK_INSTRUCTIONS) {
    const instruction = changetype<Instruction>(arenaTop());
    const decoded = decode(instruction, address + block.length, available - block.length, block.mode);
    if (decoded === Decoded.Incomplete && !block.length) decodeAcrossPages(block, linear);
    if (decoded === Decoded.Valid || block.secondPage) allocate(offsetof<Instruction>());
    if (decoded !== Decoded.Valid) break;
    block.length += instruction.length;
    block.instructionCount++;
    if (instruction.endsBlock) break;
  }
  if (!block.instructionCount) return null;
  block.last.endsBlock = true;
  for (let instruction = block.first; ; instruction = instruction.following) {
    chooseShortForm(instruction, block.mode);
    if (instruction.endsBlock) break;
  }
  insertBlock(block);
  watchBlock(block);
  count(Statistic.DecodedBlocks);
  return block;
}

function checkedBlock(address: usize, linear: u64): Block | null {
  let block = findBlock(address, cpu.mode);
  if (block && block.secondPage) {
    const secondPage = codeAddress(nextPage(linear));
    if (!secondPage) return null;
    if (secondPage !== block.secondPage) {
      discardBlock(block);
      block = null;
    }
  }
  if (!block) block = decodeBlock(address, linear);
  return block && (cpu.is64 || cpu.rip + block.length - 1 <= u64(segment(CS).limit)) ? block : null;
}

/** Returns null where the next instruction needs a careful step: it will fault, or cannot be kept. */
// @inline
export function blockAtRip(): Block | null {
  const mode = cpu.mode;
  const linear = mode & Mode.Flat ? cpu.rip : linearRip();
  const address = codeAddress(linear);
  if (!address) return null;
  const block = findBlock(address, mode);
  return block && mode & Mode.Flat && !block.secondPage ? block : checkedBlock(address, linear);
}
