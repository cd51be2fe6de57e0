// The signals that the board sends to any CPU, running or not: INTR, NMI, INIT, the startup IPI and RESET.

import { flushTlb } from '../../memory/tlb';
import { CS } from '../../state/bits';
import { cpu, segment } from '../../state/cpu';
import { cpuAt, cpuCount, currentCpu, switchTo } from '../../state/cpus';
import { noteEffort } from '../../state/effort';
import { updateMode } from '../../state/mode';
import { exhaustBudget } from '../../state/time';
import { hasInterruptToTake } from '../../system/events';
import { initCpu, resetCpu } from '../../system/reset';
import { restartTurn } from './scheduler';
import { isAwake, noteWakeUp } from './turn';

// One store to the APIC's ICR takes one tick, but can signal every CPU. Each signal is therefore counted as *effort*:
// work that takes host time but no guest time (state/effort.ts). Enough effort prompts the host to check its wall
// clock. Otherwise a storm of IPIs could delay a timeout.
const SIGNAL_EFFORT: u32 = 64;
const INIT_EFFORT: u32 = 1024;

export function setInterruptLine(number: u32, level: bool): void {
  if (number !== currentCpu) noteEffort(SIGNAL_EFFORT);
  const target = cpuAt(number);
  const wasAwake = isAwake(target);
  target.interruptLine = level;
  if (!wasAwake && isAwake(target)) noteWakeUp();
  if (number === currentCpu && hasInterruptToTake()) exhaustBudget();
}

/** Sends an NMI to a CPU. A CPU that is waiting for a startup IPI ignores it. */
export function raiseNmi(number: u32): void {
  noteEffort(SIGNAL_EFFORT);
  const target = cpuAt(number);
  if (target.waitsForStartup) return;
  const wasAwake = isAwake(target);
  target.nmiPending = true;
  if (!wasAwake && isAwake(target)) noteWakeUp();
  if (number === currentCpu) exhaustBudget();
}

/**
 * Sends INIT to a CPU. The running CPU may be in the middle of an instruction, so it takes the INIT at its next
 * interrupt point. Any other CPU takes it at once.
 */
export function raiseInit(number: u32): void {
  noteEffort(INIT_EFFORT);
  const running = currentCpu;
  if (number === running) {
    cpu.initPending = true;
    exhaustBudget();
    return;
  }
  switchTo(number);
  initCpu();
  switchTo(running);
}

/**
 * Sends a startup IPI, which starts the CPU in real mode at physical page `vector`. A CPU that is not waiting for a
 * startup IPI ignores it.
 */
export function raiseStartup(number: u32, vector: u32): void {
  noteEffort(SIGNAL_EFFORT);
  if (!cpuAt(number).waitsForStartup) return;
  const running = currentCpu;
  switchTo(number);
  segment(CS).selector = u16(vector << 8);
  segment(CS).base = vector << 12;
  cpu.rip = 0;
  cpu.waitsForStartup = false;
  cpu.halted = false;
  updateMode();
  switchTo(running);
  noteWakeUp();
}

export function setA20(enabled: bool): void {
  if (enabled === cpu.a20) return;
  cpu.a20 = enabled;
  const running = currentCpu;
  for (let number: u32 = 0; number < cpuCount; number++) {
    switchTo(number);
    flushTlb();
  }
  switchTo(running);
}

/** Resets every CPU. Afterwards CPU 0 is running, and the other CPUs are waiting for a startup IPI. */
export function resetAllCpus(): void {
  for (let number = i32(cpuCount) - 1; number >= 0; number--) {
    switchTo(number);
    resetCpu();
  }
  restartTurn();
}
