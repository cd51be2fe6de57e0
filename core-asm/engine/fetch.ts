// Finds the block at RIP, and decodes it on first use.

import { Decoded, decode } from '../decode/decoder';
import { Instruction, MAX_INSTRUCTION_LENGTH } from '../decode/instruction';
import { kindOfTable, nextPage, restOfPage } from '../memory/linear';
import { lookUp } from '../memory/tlb';
import { CS } from '../state/bits';
import { cpu, isCanonical, segment } from '../state/cpu';
import { Mode } from '../state/mode';
import { count, Statistic } from '../state/statistics';
import { tagOf, tlbEntry } from '../state/tlb-entry';
import { headStart } from '../translate/translator';
import { allocate, allocateCleared, keepInstruction } from './arena';
import { Block, findBlock, insertBlock } from './block';
import { flushIfFull } from './cache';
import { discardBlock, watchBlock } from './code-pages';
import { hasMicroOps, writeMicroOp, writeOnward } from './micro-ops/choose';
import { Form, MicroOp } from './micro-ops/micro-op';
import { awaitsCoverage } from './observers';

const MAX_BLOCK_INSTRUCTIONS: u32 = 48;
/**
 * A block that can use micro-ops (see `hasMicroOps`) ends once this many of its instructions have no micro-op. The
 * reason is that after a TLB miss in translated code, the interpreter runs at least the rest of the block. That would
 * be slow in a long block whose instructions need their routines, as in vector code.
 */
const MAX_ROUTINES: u32 = 6;
/** The most bytes of guest code in a block. Offsets within a block are stored in one byte. */
const MAX_BLOCK_LENGTH: u32 = 255;
const DECODED: usize = memory.data(i32(MAX_BLOCK_INSTRUCTIONS * offsetof<Instruction>()), 16);
const JOINED_BYTES: usize = memory.data(48, 8);

// @inline
export function linearRip(): u64 {
  return cpu.is64 ? cpu.rip : u64(u32(cpu.codeBase + cpu.rip));
}

function enableCodeFastPath(linear: u64): usize {
  if (!isCanonical(linear)) return 0;
  const entry = lookUp(linear, kindOfTable(cpu.fetchTlb), false);
  return entry && entry.readTag ? u32(linear) + entry.addend : 0;
}

/**
 * The Wasm address of the code at a linear address. It is 0 if the fetch would fault, if the fetch would go to the MMIO
 * bus, or if the page has a breakpoint.
 */
// @inline
export function codeAddress(linear: u64): usize {
  const entry = tlbEntry(cpu.fetchTlb, linear);
  return entry.readTag === tagOf(linear) ? u32(linear) + entry.addend : enableCodeFastPath(linear);
}

function decodeAcrossPages(block: Block, linear: u64): Decoded {
  const head = restOfPage(linear);
  block.secondPage = codeAddress(nextPage(linear));
  if (!block.secondPage) return Decoded.Incomplete;
  memory.copy(JOINED_BYTES, block.address, head);
  memory.copy(JOINED_BYTES + head, block.secondPage, MAX_INSTRUCTION_LENGTH);
  return decode(decodedAt(0), JOINED_BYTES, MAX_INSTRUCTION_LENGTH, block.mode);
}

// @inline
function decodedAt(index: u32): Instruction {
  return changetype<Instruction>(DECODED + index * offsetof<Instruction>());
}

/**
 * Finishes a new block. A block that falls through gets a final `Form.Onward` micro-op. Each `Form.Routine` micro-op
 * gets a full `Instruction`.
 */
function completeBlock(block: Block): void {
  const last = decodedAt(block.instructionCount - 1);
  if (!hasMicroOps(block)) last.endsBlock = true;
  if (!last.endsBlock) writeOnward(changetype<MicroOp>(allocate(offsetof<MicroOp>())), block, last);
  let routines: u32 = 0;
  for (let index: u32 = 0; index < block.instructionCount; index++) {
    const op = block.first.plus(index);
    if (op.form !== Form.Routine) continue;
    op.instruction = keepInstruction(decodedAt(index));
    routines += u32(op.instruction.row.emitter !== 0);
  }
  block.heat = headStart(block.instructionCount, routines);
}

function decodeBlock(address: usize, linear: u64): Block | null {
  if (awaitsCoverage(address, linear)) return null;
  flushIfFull();
  const block = allocateCleared<Block>();
  block.address = address;
  block.mode = u16(cpu.mode);
  assert(u32(block.mode) === cpu.mode, 'a bit of the mode does not fit in a block');
  let routines: u32 = 0;
  const available = min(restOfPage(linear), MAX_BLOCK_LENGTH);
  while (u32(block.length) < available && u32(block.instructionCount) < MAX_BLOCK_INSTRUCTIONS) {
    const instruction = decodedAt(block.instructionCount);
    let decoded = decode(instruction, address + block.length, available - block.length, block.mode);
    if (decoded === Decoded.Incomplete && !block.length) decoded = decodeAcrossPages(block, linear);
    if (decoded !== Decoded.Valid) break;
    block.length += instruction.length;
    block.instructionCount++;
    const op = changetype<MicroOp>(allocate(offsetof<MicroOp>()));
    writeMicroOp(op, block, instruction);
    routines += u32(op.form === Form.Routine);
    if (instruction.endsBlock || (routines === MAX_ROUTINES && hasMicroOps(block))) break;
    if (u32(block.length) < available && awaitsCoverage(address + block.length, linear + block.length)) break;
  }
  if (!block.instructionCount) return null;
  completeBlock(block);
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

/**
 * Returns the block at RIP. Returns null if the next instruction has to be run by `step` (step.ts): because it will
 * fault, because it cannot be cached, or because code coverage has yet to record it (observers.ts).
 */
// @inline
export function blockAtRip(): Block | null {
  const mode = cpu.mode;
  const linear = mode & Mode.Flat ? cpu.rip : linearRip();
  const address = codeAddress(linear);
  if (!address) return null;
  const block = findBlock(address, mode);
  return block && mode & Mode.Flat && !block.secondPage ? block : checkedBlock(address, linear);
}
