import { hex } from '../../../common/numbers.js';
import type { Core } from '../../machine/core/core.js';
import type { Machine } from '../../machine/machine.js';
import { backtrace } from '../linux/index.js';
import type { CpuReport, FailureReport, Reason } from '../result.js';
import { type CpuSample, sampleCpu } from './cpu-sample.js';
import { disassemble } from './disassemble.js';
import { exceptionChain } from './exceptions.js';
import type { KernelSymbol } from './symbols.js';

/** For these failure reasons the report leaves out the CPU's state, as it has nothing to do with the failure. */
const TOLD_BY_THE_CONSOLE: Reason[] = [
  'golden',
  'fail-on',
  'test-failed',
  'poweroff',
  'quit',
  'efi-exit',
  'pcr',
  'no-launch',
  'boot-failed',
];

export interface Evidence {
  stage: string;
  consoleTail: string[];
  /** The CPU's state at the exception that led to a panic or an oops. */
  fault?: CpuSample;
  /** The kernel's log, if it did not reach the serial console. */
  unseenLog?: string[];
  symbols?: KernelSymbol[];
}

export async function buildReport(reason: Reason, machine: Machine, evidence: Evidence): Promise<FailureReport> {
  const { stage, consoleTail, unseenLog } = evidence;
  const report: FailureReport = { stage, consoleTail };
  if (reason === 'triple-fault') report.exceptions = exceptionChain(machine);
  if (!TOLD_BY_THE_CONSOLE.includes(reason)) Object.assign(report, await reportCpus(machine, evidence));
  if (unseenLog) report.kernelLog = unseenLog;
  if (unseenLog || consoleTail.length === 0) {
    const screen = screenLines(machine);
    if (screen.length > 0) report.screen = screen;
  }
  return report;
}

/** The VGA text screen, without the blanks at the end of each line and at the bottom. */
export function screenLines(machine: Machine): string[] {
  const lines = machine.screen().lines.map((line) => line.trimEnd());
  return lines.slice(0, lines.findLastIndex(Boolean) + 1);
}

/**
 * Reports on all CPUs. The main report is about the CPU that faulted. If there was no fault, it is about the CPU that
 * ran last, which ended the run.
 */
async function reportCpus(
  { core }: Machine,
  { fault, symbols }: Evidence,
): Promise<Pick<FailureReport, 'cpu' | 'otherCpus'>> {
  const guilty = fault ?? sampleCpu(core);
  const cpu = await reportCpu(core, guilty, symbols);
  if (core.cpus.count === 1) return { cpu };
  const others = core.cpus.map(() => sampleCpu(core)).filter(({ number }) => number !== guilty.number);
  return { cpu, otherCpus: await Promise.all(others.map((sample) => reportCpu(core, sample, symbols))) };
}

async function reportCpu(core: Core, sample: CpuSample, symbols: Evidence['symbols']): Promise<CpuReport> {
  const { exception, mode, privilegeLevel } = sample;
  const isLong = mode === 'long';
  const registers = Object.entries(sample.registers).filter(([name]) => isLong || !/^r\d/.test(name));
  const digits = (name: string): number => (/^.s$/.test(name) ? 4 : isLong ? 16 : 8);
  return {
    ...(core.cpus.count > 1 && { number: sample.number, state: sample.state }),
    exception,
    mode,
    privilegeLevel,
    registers: Object.fromEntries(registers.map(([name, value]) => [name, hex(value, digits(name))])),
    disassembly: await disassemble(sample),
    backtrace: symbols && core.cpus.visit(sample.number, () => backtrace(core, sample, symbols)),
  };
}
