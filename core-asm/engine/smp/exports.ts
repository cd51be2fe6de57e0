// The core's exports for managing its CPUs. host/machine/core/cpus.ts wraps them for the host.

import { cpuAt, currentCpu } from '../../state/cpus';
import { lastRanAt } from './scheduler';
import { isAwake, respondsToInterrupts, TURN_FIELDS, turn } from './turn';

export { largestTlbImage, loadTlb, saveTlb, tlbImageAddress } from '../../memory/tlb-image';
export { configureCpus, switchTo } from '../../state/cpus';
export { setSchedule } from './scheduler';
export { raiseInit, raiseNmi, raiseStartup, setA20, setInterruptLine } from './signals';
export { hasStepped, setSteppedCpu } from './single-step';
export { suspendMonitors } from './wait';

export function runningCpu(): u32 {
  return currentCpu;
}

export function isCpuAwake(number: u32): bool {
  return isAwake(cpuAt(number));
}

export function cpuRespondsToInterrupts(number: u32): bool {
  return respondsToInterrupts(cpuAt(number));
}

export function hasInterruptLine(number: u32): bool {
  return cpuAt(number).interruptLine;
}

export function cpuLastRanAt(number: u32): f64 {
  return f64(lastRanAt(number));
}

export function turnAddress(): usize {
  return changetype<usize>(turn);
}

export function turnFields(): string {
  return TURN_FIELDS;
}
