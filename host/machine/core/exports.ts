import type { MemoryExports } from './memory-exports.js';

/** The functions that core-asm/index.ts exports. Addresses are offsets in the Wasm memory unless they say otherwise. */
export interface CoreExports extends MemoryExports {
  readonly table: WebAssembly.Table;
  start(): void;
  featureNameAddress(): number;
  declareFeature(
    nameLength: number,
    isPresent: boolean,
    leaf: number,
    subleaf: number,
    register: number,
    bit: number,
    cr4: number,
    efer: number,
  ): void;
  declareAbsentMsrs(first: number, last: number): void;
  invalidOpcodeAddress(): number;
  absentMnemonic(length: number): number;
  absentTraits(): number;
  configure(translateAfter: number, seed: bigint): void;
  shareMemory(): number;
  enableBackgroundCompiling(): void;
  setSpareCore(isFree: boolean): void;
  openSlot(slot: number): void;
  reset(): void;

  run(deadline: number, instructionLimit: number): number;
  resume(): number;
  shorten(deadline: number): void;
  requestStop(): void;
  ticks(): number;
  instructions(): number;
  idle(ticks: number): void;

  configureCpus(count: number, areas: number, areaSize: number): void;
  runningCpu(): number;
  switchTo(cpu: number): void;
  isCpuAwake(cpu: number): number;
  cpuRespondsToInterrupts(cpu: number): number;
  hasInterruptLine(cpu: number): number;
  cpuLastRanAt(cpu: number): number;
  setSteppedCpu(cpu: number): void;
  hasStepped(): number;
  setSchedule(schedule: number): void;
  turnAddress(): number;
  turnFields(): number;
  suspendMonitors(): void;
  tlbImageAddress(): number;
  largestTlbImage(): number;
  saveTlb(): number;
  loadTlb(size: number): number;

  setInterruptLine(cpu: number, level: boolean): void;
  raiseNmi(cpu: number): void;
  raiseInit(cpu: number): void;
  raiseStartup(cpu: number, vector: number): void;
  setA20(enabled: boolean): void;

  fieldCount(): number;
  fieldName(index: number): number;
  fieldAddress(index: number): number;
  fieldSize(index: number): number;
  writeBackState(): void;
  stateChanged(paging: boolean): void;
  physicalAddress(linear: bigint): number;

  clearHostTraps(): void;
  addHostTrap(linear: bigint, length: number, access: number): boolean;
  hostTrapAddress(): bigint;

  enableCoverage(): void;
  enableSampling(): void;
  peekAddress(linear: bigint): number;

  statisticCount(): number;
  statisticName(index: number): number;
  statistic(index: number): number;

  rowCount(): number;
  rowText(index: number): number;
  withdrawRow(index: number): void;
}

/** Reads an AssemblyScript string: UTF-16, with its byte length in the word before it. */
export function readString(memory: WebAssembly.Memory, address: number): string {
  const length = new DataView(memory.buffer).getUint32(address - 4, true);
  return String.fromCharCode(...new Uint16Array(memory.buffer, address, length / 2));
}
