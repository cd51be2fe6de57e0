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

// One store to the ICR takes one tick, but can signal every CPU. Counting the signals as effort (see state/effort.ts)
// makes the host check its wall clock, so that a storm of IPIs cannot delay a timeout.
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

/** A CPU that is waiting for a startup IPI ignores the NMI. */
export function raiseNmi(number: u32): void {
  noteEffort(SIGNAL_EFFORT);
  const target = cpuAt(number);
  if (target.waitsForStartup) return;
  const wasAwake = isAwake(target);
  target.nmiPending = true;
  if (!wasAwake && isAwake(target)) noteWakeUp();
  if (number === currentCpu) exhaustBudget();
}

/** The running CPU may be in the middle of an instruction, so it takes INIT at its next interrupt point. */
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
 * Starts a CPU in real mode at the page that `vector` names. A CPU that is not waiting for a startup IPI ignores it.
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

/** Leaves CPU 0 running, and the others waiting for a startup IPI. */
export function resetAllCpus(): void {
  for (let number = i32(cpuCount) - 1; number >= 0; number--) {
    switchTo(number);
    resetCpu();
  }
  restartTurn();
}
