import type { MachineDescription } from '../../devices/description.js';
import type { CpuMode } from '../../devices/processor.js';
import type { MissingFeature } from './report/missing-feature.js';

export const REASONS = [
  'expected',
  'poweroff',
  'debug-exit',
  'quit',
  'panic',
  'oops',
  'triple-fault',
  'reset',
  'halt',
  'efi-exit',
  'boot-failed',
  'fail-on',
  'golden',
  'test-failed',
  'timeout',
  'emulator-error',
  'interrupted',
  'pcr',
  'txt-reset',
  'no-launch',
  'budget',
  'warning',
] as const;

export type Reason = (typeof REASONS)[number];
export type Verdict = 'pass' | 'fail' | 'timeout' | 'error';

export const EXIT_STATUS = { pass: 0, fail: 1, badInput: 2, error: 70, timeout: 124 } as const;

/** How a run ended. It is plain data, which JSON can hold. */
export interface Result {
  verdict: Verdict;
  reason: Reason;
  /** What happened, in one line. */
  message: string;
  /** The exit status of `zeropage boot` for this result. */
  exitStatus: number;
  /** `instructions` and `guestSeconds` count from power-on, even after a restore. */
  instructions: number;
  guestSeconds: number;
  wallSeconds: number;
  /** The board, the CPUs, the RAM and each device with its addresses. */
  machine: MachineDescription;
  /** The schedule that interleaved the CPUs. It is 0 for the default, fair order, and for a machine with one CPU. */
  schedule: number;
  /**
   * Only for a pass: warnings about things that the run did not check, although the user may think it did. Absent if
   * there are no warnings.
   */
  warnings?: string[];
  /**
   * Present with the `schedules` option. `schedule` is then the lowest schedule that failed, or the first if none did.
   */
  schedules?: ScheduleSearch;
  /** The TPM's measurements, if the machine has a TPM. */
  measurements?: Measurements;
  /**
   * Explains a run that did not pass. It may be absent if the guest kernel itself did not fail, as when the command
   * given to `zeropage run` exits with an error.
   */
  report?: FailureReport;
  /** The last instruction that raised #UD because the CPU lacks a feature, if there was one. */
  missingFeature?: MissingFeature;
  /** The engines' counters. They are present with the `stats` option. */
  statistics?: Record<string, number>;
}

/** The TPM's state when the run ended. Digests and data are hexadecimal text. */
export interface Measurements {
  /** The values of the 24 PCRs in each bank. */
  pcrs: Record<'sha1' | 'sha256', string[]>;
  /** The built-in UEFI's event log. */
  eventLog: MeasuredEvent[];
  /** After a launch by Intel TXT: the launch's event log, as read from the guest's memory. */
  launchLog?: MeasuredEvent[];
}

export interface MeasuredEvent {
  pcr: number;
  /** The event type's name, such as `EV_SEPARATOR`, or its number in hexadecimal if we know no name. */
  type: string;
  /** The event's digests, keyed by the name of the bank. */
  digests: Record<string, string>;
  data: string;
  /** The data as text, if it is text or contains a name. */
  text?: string;
}

export interface ScheduleSearch {
  first: number;
  last: number;
  /** How many of the schedules from `first` to `last` did not pass. */
  failed: number;
}

/** Explains a run that did not pass. Addresses and registers are hexadecimal text, as JSON has no 64-bit numbers. */
export interface FailureReport {
  /** An earlier message that most likely explains the failure, such as that the initrd did not unpack. */
  cause?: string;
  /** How far the boot got. */
  stage: string;
  /** The console's last lines, without colours and control codes. */
  consoleTail: string[];
  /** For the reason `golden`: a unified diff from the golden log to the console's text. */
  diff?: string[];
  /** For a triple fault: the exceptions that led to it, from the first. */
  exceptions?: ReportedException[];
  /** The CPU at the fault if there was one, and otherwise at the end of the run. */
  cpu?: CpuReport;
  /** With several CPUs: the state of the other CPUs at the end of the run. */
  otherCpus?: CpuReport[];
  /**
   * `screen` is the VGA text screen, and `kernelLog` is the kernel's log from guest memory. They are given if the
   * console did not show the failure.
   */
  screen?: string[];
  kernelLog?: string[];
  /** For `emulator-error`: our own stack trace. */
  stack?: string;
}

export interface ReportedException {
  vector: number;
  /** The mnemonic, such as `#PF`. */
  name: string;
  errorCode?: number;
  /** CR2, for a page fault. */
  address?: string;
}

export interface CpuReport {
  /** `number` and `state` are present only if the machine has several CPUs. */
  number?: number;
  state?: 'running' | 'halted' | 'not started';
  /** The exception at which these registers were sampled. It is absent if they were sampled at the end of the run. */
  exception?: ReportedException;
  mode: CpuMode;
  privilegeLevel: number;
  registers: Record<string, string>;
  /** A few instructions, starting with the current one. */
  disassembly: { address: string; bytes: string; text: string }[];
  /** With the `symbols` option: the current instruction, then the return addresses on the stack. */
  backtrace?: { address: string; symbol: string }[];
}

/** The part of a result that says why the run ended. */
export type Ending = Pick<Result, 'verdict' | 'reason' | 'message' | 'exitStatus'>;

export type ExplainedEnding = Ending & Pick<Result, 'report' | 'missingFeature'>;

export function ending(verdict: Verdict, reason: Reason, message: string): Ending {
  return { verdict, reason, message, exitStatus: EXIT_STATUS[verdict] };
}
