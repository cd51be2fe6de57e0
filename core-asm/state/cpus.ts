// The machine's CPUs. They take turns on one host thread. The state of the running CPU is always at `CPU_STATE`, where
// translated code expects it. A switch saves that state elsewhere, and copies the next CPU's state to `CPU_STATE`.
//
// Each CPU has an *area* of the Wasm memory. The area holds the CPU's TLB, and also its saved state while another CPU
// runs. CPU 0's area starts at `TLB_TABLES`. The host chooses the addresses of the other areas.

import { CPU_FIELDS, CPU_STATE_END, Cpu, cpu } from './cpu';
import { CPU_STATE, TLB_FILL_LISTS, TLB_TABLES } from './layout';

const STATE_SIZE: usize = CPU_STATE_END - CPU_STATE;
/**
 * The address of the saved state in CPU 0's area. It comes after the lists of filled TLB entries (`FillList` in
 * memory/tlb.ts).
 */
const SAVED_STATE: usize = TLB_FILL_LISTS + (768 << 10);

export const MOST_CPUS: u32 = 64;
export let cpuCount: u32 = 1;
/** The number of the running CPU, which is also its initial APIC ID. */
export let currentCpu: u32 = 0;
let secondArea: usize = 0;
let areaSize: usize = 0;

export function configureCpus(count: u32, areas: usize, size: usize): void {
  assert(count <= MOST_CPUS && SAVED_STATE + STATE_SIZE - TLB_TABLES <= size);
  cpuCount = count;
  secondArea = areas;
  areaSize = size;
}

/** The distance in bytes from CPU 0's area to the area of CPU `number`. */
export function areaOffsetOf(number: u32): usize {
  return number ? secondArea + (number - 1) * areaSize - TLB_TABLES : 0;
}

/** The state of any CPU, running or not. */
export function cpuAt(number: u32): Cpu {
  return number === currentCpu ? cpu : changetype<Cpu>(SAVED_STATE + areaOffsetOf(number) + CPU_FIELDS - CPU_STATE);
}

/**
 * Makes CPU `number` the running CPU. All CPUs share the clock, the A20 gate and RDRAND's state, so those fields are
 * copied from the previous CPU.
 */
export function switchTo(number: u32): void {
  if (number === currentCpu) return;
  const previous = currentCpu;
  memory.copy(SAVED_STATE + areaOffsetOf(previous), CPU_STATE, STATE_SIZE);
  memory.copy(CPU_STATE, SAVED_STATE + areaOffsetOf(number), STATE_SIZE);
  currentCpu = number;
  const saved = cpuAt(previous);
  cpu.budget = saved.budget;
  cpu.horizon = saved.horizon;
  cpu.stalledTicks = saved.stalledTicks;
  cpu.randomState = saved.randomState;
  cpu.a20 = saved.a20;
}
