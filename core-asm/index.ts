// The functions that the core exports. host/machine/core/exports.ts declares them for the host.

import { rows } from './decode/row';
import { emptyArena } from './engine/arena';
import { flushCodeCache } from './engine/cache';
import { openRegion, regionInSlot } from './engine/region';
import { resumeAfterFault, runCpu, shortenDeadline } from './engine/run-loop';
import { resetAllCpus } from './engine/smp/signals';
import { addWaitRows } from './engine/smp/wait';
import { buildTable, missing } from './instruction-set';
import { peekPhysical } from './memory/paging';
import { disableAllFastPaths, flushTlb } from './memory/tlb';
import { insertHostTrap, hostTrapAddress as lastHostTrap, removeHostTraps } from './memory/traps';
import { ALL_FLAGS, ES, GS } from './state/bits';
import { ALLOCATORS } from './state/bump-allocator';
import { cpu, segment } from './state/cpu';
import { FEATURE_NAME } from './state/features';
import { fields, nameFields } from './state/fields';
import { readFlags, setStatusFlags } from './state/flags';
import { HEAP_END } from './state/layout';
import { describeSegment, updateMode } from './state/mode';
import { counted, STATISTIC_NAMES } from './state/statistics';
import { instructionCount, leaveEngine, now, setBudget, stall } from './state/time';
import { enableTranslator } from './translate/translator';
import { declareMemoryShared } from './translate/wasm/module';

export { enableCoverage, enableSampling, peekAddress } from './engine/observers';
export * from './engine/smp/exports';
export * from './memory/exports';
export * from './missing-feature';
export { declareAbsentMsrs, declareFeature } from './state/features';
export * from './translate/helpers';
export { enableBackgroundCompiling } from './translate/retranslate';
export { setSpareCore } from './translate/translator';

export function featureNameAddress(): usize {
  return FEATURE_NAME;
}

export function configure(translateAfter: u32, seed: u64): void {
  emptyArena();
  buildTable();
  addWaitRows();
  nameFields();
  if (translateAfter) enableTranslator(translateAfter);
  cpu.randomState = seed;
  resetAllCpus();
  assert(heap.alloc(0) <= HEAP_END, "AssemblyScript's heap runs into the TLB");
}

/**
 * Tells the core that its Wasm memory is shared with another thread. That thread reads the core's allocators, so the
 * function returns their address: see state/bump-allocator.ts.
 */
export function shareMemory(): usize {
  declareMemoryShared();
  return ALLOCATORS;
}

export function openSlot(slot: u32): void {
  openRegion(regionInSlot(slot));
}

export function reset(): void {
  resetAllCpus();
}

/**
 * Runs the guest until `deadline`, in ticks, or until the instruction count reaches `instructionLimit`. Returns the
 * reason for stopping, as a `Stop` (engine/stop.ts). Infinity means no deadline or no limit, because the conversion to
 * i64 saturates.
 */
export function run(deadline: f64, instructionLimit: f64): u32 {
  return runCpu(i64(deadline), i64(instructionLimit));
}

export function resume(): u32 {
  return resumeAfterFault();
}

export function shorten(deadline: f64): void {
  shortenDeadline(i64(deadline));
}

export function requestStop(): void {
  shortenDeadline(now());
}

export function ticks(): f64 {
  return f64(now());
}

export function instructions(): f64 {
  return f64(instructionCount());
}

export function idle(duration: f64): void {
  stall(i64(duration));
}

export function fieldCount(): u32 {
  return fields.length;
}

export function fieldName(index: u32): string {
  return fields[index].name;
}

export function fieldAddress(index: u32): usize {
  return fields[index].address;
}

export function fieldSize(index: u32): u32 {
  return fields[index].size;
}

/**
 * Brings `cpu.rflags` and the tick count up to date, so that the host can read them as named fields (state/fields.ts).
 * While the guest runs, the core computes both lazily.
 */
export function writeBackState(): void {
  cpu.rflags = readFlags();
  setBudget(0);
}

/**
 * Recomputes the derived state after the host has written to the CPU's fields. Pass true for `paging` if one of the
 * written fields is a register that controls paging.
 */
export function stateChanged(paging: bool): void {
  cpu.rflags = (cpu.rflags & ALL_FLAGS) | 2;
  setStatusFlags(cpu.rflags);
  for (let number = ES; number <= GS; number++) describeSegment(segment(number));
  updateMode();
  if (paging) flushTlb();
  leaveEngine();
}

export function physicalAddress(linear: u64): f64 {
  return f64(peekPhysical(linear));
}

export function clearHostTraps(): void {
  removeHostTraps();
}

export function addHostTrap(linear: u64, length: u32, access: u32): bool {
  disableAllFastPaths();
  return insertHostTrap(linear, length, access);
}

export function hostTrapAddress(): u64 {
  return lastHostTrap;
}

export function statisticCount(): u32 {
  return STATISTIC_NAMES.length;
}

export function statisticName(index: u32): string {
  return STATISTIC_NAMES[index];
}

export function statistic(index: u32): f64 {
  return f64(counted(index));
}

export function rowCount(): u32 {
  return rows.length;
}

export function rowText(index: u32): string {
  const row = rows[index];
  return row.encoding + '|' + row.form + '|' + row.traitWords;
}

export function withdrawRow(index: u32): void {
  rows[index].routine = missing.index;
  rows[index].emitter = 0;
  flushCodeCache();
}
