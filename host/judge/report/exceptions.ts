import { hex } from '../../../common/numbers.js';
import type { Processor } from '../../../devices/processor.js';
import type { Machine } from '../../machine/machine.js';
import type { ReportedException } from '../result.js';

const MNEMONICS = 'DE DB NMI BP OF BR UD NM DF - TS NP SS GP PF - MF AC MC XM VE CP'.split(' ');

/** The exceptions whose delivery failed, in order, followed by the exception that was raised last. */
export function exceptionChain(machine: Machine): ReportedException[] {
  return machine.exceptionChain.map(({ vector, errorCode, address }) => ({
    vector,
    name: (MNEMONICS[vector] ?? '-') === '-' ? `vector ${vector}` : `#${MNEMONICS[vector]}`,
    errorCode,
    address: address === undefined ? undefined : hex(address),
  }));
}

/** Formats an exception as the manuals do, such as `#GP(0x10)`. */
export function formatException({ name, errorCode, address }: ReportedException): string {
  return `${name}${errorCode === undefined ? '' : `(${hex(errorCode)})`}${address ? ` on ${address}` : ''}`;
}

/**
 * The current code address as text: CS:IP in real and virtual-8086 mode, and otherwise just the instruction pointer.
 */
export function codeAddress(cpu: Processor): string {
  if (cpu.mode !== 'real' && cpu.mode !== 'virtual-8086') return hex(cpu.get('rip'));
  return [cpu.segment('cs').selector, cpu.get('rip')].map((part) => hex(part, 4).slice(2)).join(':');
}
