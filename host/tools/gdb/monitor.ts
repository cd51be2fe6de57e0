/** gdb's `monitor` commands: features that its remote protocol has no packet for. */
import { hex } from '../../../common/numbers.js';
import { disassemble } from '../../judge/report/disassemble.js';
import type { Core } from '../../machine/core/core.js';
import { type AddressSpace, readMemory } from './memory.js';
import { ARCHITECTURES, type Architecture, programCounter } from './registers.js';

/** How one connection sees the machine. */
export interface View {
  architecture: Architecture;
  space: AddressSpace;
}

const CODE_BYTES = 128;
const BY_CODE_BITS = { 16: 'i8086', 32: 'i386', 64: 'i386:x86-64' } as const;
const SEGMENTS = ['cs', 'ss', 'ds', 'es', 'fs', 'gs', 'ldtr', 'tr', 'gdtr', 'idtr'] as const;

const HELP = [
  'monitor state                  the mode, the instruction count and the hidden parts of the segments',
  'monitor disassemble            the next instructions, in the width that the CPU reads them in',
  `monitor architecture [NAME]    show the CPU to gdb as ${ARCHITECTURES.join(', ')}; by default as it is now`,
  'monitor physical | virtual     the address space in which gdb reads and writes memory',
];

function describeState({ cpu, instructions }: Core): string[] {
  const segments = SEGMENTS.map((name) => {
    const { selector, base, limit, attributes } = cpu.segment(name);
    return `${name.padEnd(4)} ${hex(selector, 4)} base ${hex(base, 16)} limit ${hex(limit, 8)} attributes ${hex(attributes, 4)}`;
  });
  return [
    `${cpu.mode} mode, ${cpu.codeBits}-bit code, ring ${cpu.privilegeLevel}, ${instructions} instructions run`,
    ...segments,
  ];
}

async function describeCode(core: Core): Promise<string[]> {
  const { cpu } = core;
  const code = readMemory(core, 'virtual', programCounter(cpu), CODE_BYTES);
  if (code.length === 0) return ['The code is not mapped.'];
  const lines = await disassemble({ code, codeBits: cpu.codeBits, registers: { rip: cpu.get('rip') } });
  const selector = hex(cpu.segment('cs').selector, 4);
  return lines.map(({ address, bytes, text }) => `${selector}:${address}  ${bytes.padEnd(23)} ${text}`);
}

/** Returns the lines for gdb to print. */
export async function runMonitorCommand(line: string, core: Core, view: View): Promise<string[]> {
  const [command, argument = BY_CODE_BITS[core.cpu.codeBits]] = line.trim().split(/\s+/);
  const architecture = ARCHITECTURES.find((name) => name === argument);
  if (command === 'state') return describeState(core);
  if (command === 'disassemble') return describeCode(core);
  if (command === 'architecture' && architecture) {
    view.architecture = architecture;
    return [`gdb takes up ${architecture} after "unset tdesc filename".`];
  }
  if (command === 'physical' || command === 'virtual') {
    view.space = command;
    return [`Addresses are ${command} now. Those of breakpoints and watchpoints are always virtual.`];
  }
  return HELP;
}
