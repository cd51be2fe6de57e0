import type { CpuMode, SegmentName } from '../../../devices/processor.js';
import type { Core } from '../../machine/core/core.js';
import { readLinear } from '../../machine/linear-memory.js';
import { type Registers, readRegisters } from '../../machine/registers.js';
import type { CpuReport, ReportedException } from '../result.js';

const CODE_BYTES = 64;
const STACK_BYTES = 2048;

/** The CPU at one moment, with the memory that a report about it needs. */
export interface CpuSample {
  number: number;
  state: NonNullable<CpuReport['state']>;
  exception?: ReportedException;
  mode: CpuMode;
  codeBits: 16 | 32 | 64;
  privilegeLevel: number;
  registers: Registers;
  code: Uint8Array;
  stack: Uint8Array;
}

export function sampleCpu(core: Core, exception?: ReportedException): CpuSample {
  const { mode, codeBits, privilegeLevel } = core.cpu;
  const registers = readRegisters(core.cpu);
  const linear = (segment: SegmentName, offset: bigint): bigint =>
    mode === 'long' ? offset : BigInt.asUintN(32, core.cpu.segment(segment).base + offset);
  const code = readLinear(core, linear('cs', registers.rip), CODE_BYTES);
  const stack = readLinear(core, linear('ss', registers.rsp), STACK_BYTES);
  const number = core.cpus.running;
  return {
    number,
    state: core.cpus.stateOf(number),
    exception,
    mode,
    codeBits,
    privilegeLevel,
    registers,
    code,
    stack,
  };
}
