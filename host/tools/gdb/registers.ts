import { GENERAL_REGISTERS, type SegmentName } from '../../../devices/processor.js';
import type { Registers } from '../../machine/core/registers.js';
import type { RegisterAccess } from './register-access.js';
import { stackRegister, TAG_WORD } from './x87.js';

/** gdb's names for the kinds of code that it can disassemble. A target description can name only one of them. */
export const ARCHITECTURES = ['i8086', 'i386', 'i386:x86-64'] as const;
export type Architecture = (typeof ARCHITECTURES)[number];

export interface GdbRegister extends RegisterAccess {
  name: string;
  bits: number;
  /** A type that gdb knows, or one that description.ts defines. */
  type: string;
  feature: 'core' | 'sse' | 'avx' | 'pkeys' | 'system';
}

const SELECTORS = ['cs', 'ss', 'ds', 'es', 'fs', 'gs'] as const;
/** The general registers in gdb's order for x86-64, which differs from their order in the instruction encoding. */
const LONG_ORDER = ['rax', 'rbx', 'rcx', 'rdx', 'rsi', 'rdi', 'rbp', 'rsp', ...GENERAL_REGISTERS.slice(8)];

function field(name: string): RegisterAccess {
  return { get: (cpu) => cpu.field(name), set: (cpu, value) => cpu.setField(name, value) };
}

function codeBase(cpu: Registers): bigint {
  return cpu.mode === 'long' ? 0n : cpu.segment('cs').base;
}

/**
 * The linear address of the next instruction. gdb knows nothing of segments, and uses the PC directly as an address to
 * match breakpoints and to read code, so RIP alone would be wrong when CS has a base.
 */
export function programCounter(cpu: Registers): bigint {
  return BigInt.asUintN(cpu.mode === 'long' ? 64 : 32, codeBase(cpu) + cpu.get('rip'));
}

const PROGRAM_COUNTER: RegisterAccess = {
  get: programCounter,
  set: (cpu, value) => cpu.set('rip', BigInt.asUintN(cpu.mode === 'long' ? 64 : 32, value - codeBase(cpu))),
};

/**
 * In real and virtual-8086 mode, writing a selector also sets the base. In other modes the descriptor cache is
 * unchanged.
 */
function selector(name: SegmentName): RegisterAccess {
  return {
    get: (cpu) => BigInt(cpu.segment(name).selector),
    set: (cpu, value) => {
      const segment = { ...cpu.segment(name), selector: Number(value & 0xffffn) };
      if (cpu.mode === 'real' || cpu.mode === 'virtual-8086') segment.base = BigInt(segment.selector << 4);
      cpu.setSegment(name, segment);
    },
  };
}

const X87_CONTROL = {
  fctrl: field('fpuControl'),
  fstat: field('fpuStatus'),
  ftag: TAG_WORD,
  fiseg: field('fpuCs'),
  fioff: field('fpuIp'),
  foseg: field('fpuDs'),
  fooff: field('fpuDp'),
  fop: field('fpuOpcode'),
};

function numbered<Item>(count: number, make: (index: number) => Item): Item[] {
  return Array.from({ length: count }, (_, index) => make(index));
}

/** The registers that gdb sees under an architecture, in the order of their numbers. */
export function registersOf(architecture: Architecture, cpu: Registers): GdbRegister[] {
  const fields = cpu.save();
  const ifPresent = (registers: GdbRegister[]): GdbRegister[] => registers.filter(({ name }) => name in fields);
  const long = architecture === 'i386:x86-64';
  const word = long ? 64 : 32;
  const sized = (name: string): string => (long ? name : name.replace(/^r/, 'e'));
  const maker =
    (feature: GdbRegister['feature']) =>
    (name: string, bits: number, access: RegisterAccess, type = `uint${bits}`): GdbRegister => ({
      name,
      bits,
      type,
      feature,
      ...access,
    });
  const [core, sse, avx, system] = [maker('core'), maker('sse'), maker('avx'), maker('system')];
  const general = long ? LONG_ORDER : GENERAL_REGISTERS.slice(0, 8);
  return [
    ...general.map((name) => core(sized(name), word, field(name), /^r[sb]p$/.test(name) ? 'data_ptr' : `int${word}`)),
    core(sized('rip'), word, PROGRAM_COUNTER, 'code_ptr'),
    core('eflags', 32, field('rflags'), 'eflags'),
    ...SELECTORS.map((name) => core(name, 32, selector(name))),
    ...numbered(8, (index) => core(`st${index}`, 80, stackRegister(index), 'i387_ext')),
    ...Object.entries(X87_CONTROL).map(([name, access]) => core(name, 32, access)),
    ...numbered(long ? 16 : 8, (index) => sse(`xmm${index}`, 128, field(`xmm${index}`), 'vec128')),
    sse('mxcsr', 32, field('mxcsr')),
    // gdb joins each upper half and its XMM register into a YMM register.
    ...ifPresent(numbered(long ? 16 : 8, (index) => avx(`ymm${index}h`, 128, field(`ymm${index}h`)))),
    ...ifPresent([maker('pkeys')('pkru', 32, field('pkru')), system('xcr0', 64, field('xcr0'))]),
    system('ip_offset', word, field('rip')),
    ...SELECTORS.map((name) => system(`${name}_base`, word, field(`${name}.base`))),
    system('k_gs_base', 64, field('kernelGsBase')),
    ...['cr0', 'cr2', 'cr3', 'cr4', 'efer'].map((name) => system(name, word, field(name))),
    ...['gdtr', 'idtr'].flatMap((name) => [
      system(`${name}_base`, word, field(`${name}.base`)),
      system(`${name}_limit`, 32, field(`${name}.limit`)),
    ]),
  ];
}
