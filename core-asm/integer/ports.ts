// Port input and output.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { readPort, writePort } from '../host';
import { readSystem } from '../memory/linear';
import { Access, matchDebugRegisters } from '../memory/traps';
import { CR4_DE, SystemType, TR } from '../state/bits';
import { cpu, segment } from '../state/cpu';
import { protectionFault } from '../state/fault';
import { inVirtual8086, ioPrivilege } from '../state/mode';
import { allowInterrupts, stall, TICKS_PER_MICROSECOND } from '../state/time';
import { read, write } from './operands';

const TSS_IO_MAP_BASE: u32 = 0x66;

export function checkPortAccess(port: u32, size: u32): void {
  if (cpu.privilege <= ioPrivilege() && !inVirtual8086()) return;
  const task = segment(TR);
  if ((task.attributes & 0x1d) !== SystemType.Tss32 || task.limit < TSS_IO_MAP_BASE + 1) protectionFault();
  const offset = u32(readSystem(task.base + TSS_IO_MAP_BASE, 2)) + (port >> 3);
  // The CPU always reads two bytes of the I/O permission bitmap, and both must lie within the TSS's limit.
  if (offset + 1 > task.limit) protectionFault();
  if ((u32(readSystem(task.base + offset, 2)) >> (port & 7)) & ((1 << size) - 1)) protectionFault();
}

/**
 * Charges the time for a port access, and checks for I/O breakpoints. An access takes 1 µs, about as long as on an ISA
 * bus, because guests' delay loops rely on that.
 */
function beginAccess(port: u32, size: u32): void {
  if (cpu.cr4 & CR4_DE) cpu.debugTraps |= matchDebugRegisters(port, size, Access.Port);
  stall(TICKS_PER_MICROSECOND);
  allowInterrupts();
}

export function portIn(port: u32, size: u32): u32 {
  beginAccess(port, size);
  return readPort(port, size);
}

export function portOut(port: u32, size: u32, value: u32): void {
  beginAccess(port, size);
  writePort(port, size, value);
}

function input(instruction: Instruction): void {
  const port = u32(read(instruction, 1));
  checkPortAccess(port, instruction.size);
  write(instruction, 0, portIn(port, instruction.size));
}

function output(instruction: Instruction): void {
  const port = u32(read(instruction, 0));
  const size: u32 = instruction.operand(1).size;
  checkPortAccess(port, size);
  // A port write can call firmware that is implemented on the host. That firmware has to see RIP already past this
  // instruction, and may change RIP.
  cpu.rip = cpu.nextRip;
  portOut(port, size, u32(read(instruction, 1)));
  cpu.nextRip = cpu.rip;
}

export function addPortRows(): void {
  row('E4', 'in AL,Ib', input, 'system');
  row('E5', 'in eAX,Ib', input, 'system');
  row('EC', 'in AL,DX', input, 'system');
  row('ED', 'in eAX,DX', input, 'system');
  row('E6', 'out Ib,AL', output, 'system');
  row('E7', 'out Ib,eAX', output, 'system');
  row('EE', 'out DX,AL', output, 'system');
  row('EF', 'out DX,eAX', output, 'system');
}
