// The instructions with which a CPU waits for another: PAUSE, MONITOR and MWAIT.

import { Instruction } from '../../decode/instruction';
import { row } from '../../decode/row';
import { pause } from '../../integer/move';
import { linearAddress } from '../../memory/access';
import { kindOfTable } from '../../memory/linear';
import { hostAddress } from '../../memory/physical';
import { translate } from '../../memory/tlb';
import { RAX, RCX, sizeMask } from '../../state/bits';
import { cpu, register, Wait } from '../../state/cpu';
import { cpuAt, cpuCount, currentCpu } from '../../state/cpus';
import { invalidOpcode, protectionFault } from '../../state/fault';
import { allowInterrupts } from '../../state/time';
import { protectPage } from '../code-pages';
import { forgetLines, LINE_SIZE, watchLine } from './monitored-lines';
import { giveWay } from './scheduler';

/** MWAIT's only extension: an interrupt ends the wait even while RFLAGS.IF is clear. */
const BREAK_ON_INTERRUPT: u64 = 1;

function pauseAndGiveWay(instruction: Instruction): void {
  pause(instruction);
  giveWay();
}

function protectLine(number: u32): void {
  const host = hostAddress(cpuAt(number).monitor - 1);
  watchLine(number, host);
  if (host) protectPage(host);
}

let areMonitorsSuspended: bool = false;

/**
 * Stops watching for writes until `resumeMonitors`. The host calls this when it loads a snapshot, so that restoring RAM
 * does not wake a CPU from MWAIT.
 */
export function suspendMonitors(): void {
  forgetLines();
  areMonitorsSuspended = true;
}

export function resumeMonitors(): void {
  if (areMonitorsSuspended) protectMonitoredLines();
  areMonitorsSuspended = false;
}

/**
 * Write-protects the page of each armed monitor. `flushCodeCache` also calls this, because decoded code uses the same
 * write protection, and a flush removes the protection from all pages.
 */
export function protectMonitoredLines(): void {
  for (let number: u32 = 0; number < cpuCount; number++) if (cpuAt(number).monitor) protectLine(number);
}

/**
 * Checks and returns the extension bits that MONITOR and MWAIT take in ECX. Outside ring 0, both instructions raise
 * #UD.
 */
function extensions(allowed: u64): u64 {
  if (cpu.privilege !== 0) invalidOpcode();
  const requested = register(RCX) & sizeMask(cpu.is64 ? 8 : 4);
  if (requested & ~allowed) protectionFault();
  return requested;
}

/** MONITOR faults as a one-byte load does. The monitor is armed only if the address is in RAM. */
function monitor(instruction: Instruction): void {
  extensions(0);
  const linear = linearAddress(instruction.segment, register(RAX) & sizeMask(instruction.addressSize), 1, false);
  const line = translate(linear, kindOfTable(cpu.dataTlb), false) & ~u64(LINE_SIZE - 1);
  cpu.monitor = hostAddress(line) ? line + 1 : 0;
  if (cpu.monitor) protectLine(currentCpu);
}

/** MWAIT waits only if the monitor is still armed. The hints in EAX choose a power state, and are ignored. */
function monitorWait(instruction: Instruction): void {
  const breaksOnInterrupt = extensions(BREAK_ON_INTERRUPT) !== 0;
  allowInterrupts();
  if (!cpu.monitor) {
    // In Linux's Secure Launch (Intel TXT), the start-up code loops on MWAIT without arming the monitor again. Such an
    // MWAIT returns at once, so the loop is a spin loop and is treated like PAUSE.
    if (cpuCount > 1) pauseAndGiveWay(instruction);
    return;
  }
  cpu.halted = true;
  cpu.wait = u8(breaksOnInterrupt ? Wait.MonitorOrMaskedInterrupt : Wait.Monitor);
}

export function addWaitRows(): void {
  // With several CPUs, this row replaces the plain PAUSE. It has no emitter, so translated code calls `pauseAndGiveWay`
  // just as the interpreter does.
  if (cpuCount > 1) row('F3 90', 'pause', pauseAndGiveWay, 'b0');
  row('NP 0F 01 =C8', 'monitor', monitor, 'system monitor');
  row('NP 0F 01 =C9', 'mwait', monitorWait, 'system monitor');
}
