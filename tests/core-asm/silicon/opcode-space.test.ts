// Tests which opcodes the CPU accepts. The reference is the iced-x86 decoder, not the host CPU, because the host runs
// only 64-bit code and has features that we lack.
import { Code, CpuidFeature, Decoder, DecoderOptions } from 'iced-x86';
import { expect, test } from 'vitest';
import { BARE, BareCore, type BareMode } from '../support/bare-core.js';

const V2_FEATURES = `INTEL8086 INTEL186 INTEL286 INTEL386 INTEL486 X64 CLFSH CMOV CMPXCHG16B CPUID CX8 FPU FPU287 FPU387
  FSGSBASE FXSR MMX MSR MULTIBYTENOP PAUSE POPCNT PREFETCHW RDPMC RDRAND RDTSCP SEP SMAP SSE SSE2 SSE3 SSSE3 SSE4_1
  SSE4_2 SYSCALL TSC`;
/** The features of each CPU model, as iced-x86 names them. */
const FEATURES = {
  'x86-64-v2': V2_FEATURES,
  'x86-64-v2,+xsave,+avx,+bmi2,+aes': `${V2_FEATURES} XSAVE AVX BMI2 AES`,
  max: `${V2_FEATURES} XSAVE AVX AVX2 FMA F16C BMI1 BMI2 LZCNT MOVBE AES PCLMULQDQ SHA ADX RDSEED XSAVEOPT XSAVEC INVPCID PKU MONITOR`,
};
/** Newer instructions that an older CPU does not refuse, but runs as another instruction or as a NOP. */
const HARMLESS = /^(Tzcnt|Lzcnt|Wbnoinvd|Endbr|Rdssp|Cldemote|Prefetch(it|wt1)|Bnd)/;
/**
 * Instructions that iced-x86 decodes but a CPU refuses, at least at CPL 3. Models differ on PREFETCHW of a register.
 */
const REFUSED = /^(Ud[012]|Clac|Stac|Monitor|Mwait|Reservednop.*0F0D)/;
/** Intel has these only in 64-bit mode. */
const ONLY_64 = /^Sys(call|ret)/;

const PREFIXES = [[], [0x66], [0xf2], [0xf3], [0xf0]];
const MAPS = [[], [0x0f], [0x0f, 0x38], [0x0f, 0x3a]];
const NOT_OPCODES = [0x0f, 0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65, 0x66, 0x67, 0xf0, 0xf2, 0xf3];
const MODRMS = Array.from({ length: 256 }, (_, byte) => byte).filter((byte) => byte >= 0xc0 || (byte & 0xc7) === 0x44);
const PAGE_END = BARE.code + 0x1000;
const [INVALID_OPCODE, PAGE_FAULT, FETCH] = [6, 14, 0x10];
const [CR4_FSGSBASE, CR4_PKE, EFER_SCE] = [0x10000n, 0x400000n, 1n];

interface Sample {
  bytes: Uint8Array;
  name: string;
  valid: boolean;
}

function sampleOf(bytes: Uint8Array, bits: number, features: string[]): Sample {
  const decoder = new Decoder(bits, bytes, DecoderOptions.None);
  const instruction = decoder.decode();
  const name = Code[instruction.code];
  const isOurs = [...instruction.cpuidFeatures()].every((feature) => features.includes(CpuidFeature[feature]));
  const refused = instruction.isInvalid || REFUSED.test(name) || (ONLY_64.test(name) && bits < 64);
  const valid = !refused && (isOurs || HARMLESS.test(name));
  const sample = { bytes: valid ? bytes.subarray(0, instruction.length) : bytes, name, valid };
  instruction.free();
  decoder.free();
  return sample;
}

/** Yields every opcode under every prefix, with one ModRM byte for each instruction form that ModRM can select. */
function* samples(bits: number, features: string[]): Generator<Sample> {
  for (const prefix of PREFIXES) {
    for (const map of MAPS) {
      for (let opcode = 0; opcode < 256; opcode++) {
        if (map.length === 0 && (NOT_OPCODES.includes(opcode) || (bits === 64 && opcode >> 4 === 4))) continue;
        if (map.length === 1 && (opcode === 0x38 || opcode === 0x3a)) continue;
        const seen = new Set<string>();
        for (const modrm of map.length < 2 ? MODRMS : [0x44, 0xc0]) {
          const bytes = new Uint8Array(15);
          bytes.set([...prefix, ...map, opcode, modrm]);
          const sample = sampleOf(bytes, bits, features);
          const meaning = `${sample.name} ${modrm >> (sample.valid ? 6 : 3)}`;
          if (!seen.has(meaning)) yield sample;
          seen.add(meaning);
        }
      }
    }
  }
}

/**
 * Yields every VEX opcode under each map, implied prefix, W and L. The registers are distinct, as a gather requires.
 */
function* vexSamples(bits: number, features: string[]): Generator<Sample> {
  for (let fields = 0; fields < 3 * 16 * 256; fields++) {
    const [opcode, lengthAndPrefix, w, map] = [fields & 255, (fields >> 8) & 7, (fields >> 11) & 1, 1 + (fields >> 12)];
    const seen = new Set<string>();
    for (const vvvv of [0, 6]) {
      for (const modrm of [0x4c, 0x54, 0x5c, 0x4e, 0xc8, 0xd0, 0xd8, 0xe0, 0xf0, 0xf8]) {
        const bytes = new Uint8Array(15);
        bytes.set([0xc4, 0xe0 | map, (w << 7) | ((15 - vvvv) << 3) | lengthAndPrefix, opcode, modrm, 0x28]);
        const sample = sampleOf(bytes, bits, features);
        const meaning = `${sample.name} ${modrm >> 6} ${vvvv}`;
        if (!seen.has(meaning)) yield sample;
        seen.add(meaning);
      }
    }
  }
}

test.for<[BareMode, number, string]>([
  ['protected-16', 16, 'x86-64-v2'],
  ['protected', 32, 'x86-64-v2'],
  ['long', 64, 'x86-64-v2'],
  ['long', 64, 'x86-64-v2,+xsave,+avx,+bmi2,+aes'],
  ['protected', 32, 'max'],
  ['long', 64, 'max'],
])(
  'in %s mode (%i bits) on %s, each opcode has the right length, or is refused if the CPU lacks it',
  ([mode, bits, model]) => {
    const features = FEATURES[model].split(/\s+/);
    const machine = new BareCore({ cpu: model, mode, user: true, paging: true });
    const { cpu, memory } = machine.core;
    machine.write64(machine.pageEntry(BigInt(PAGE_END)), 0n);
    cpu.set('cr4', cpu.get('cr4') | CR4_FSGSBASE | (model === 'max' ? CR4_PKE : 0n));
    cpu.set('efer', cpu.get('efer') | EFER_SCE);
    const kept = /^(cs\.|ss\.|rflags|rsp|halted|shadow)/;
    const initial = Object.fromEntries(Object.entries(cpu.save()).filter(([name]) => kept.test(name)));

    /** Runs an instruction that is placed so that its last byte is the last mapped byte. */
    const fate = (bytes: Uint8Array) => {
      const rip = PAGE_END - bytes.length;
      memory.write(rip, bytes);
      cpu.load({ ...initial, rip: rip.toString(16) });
      machine.exceptions.length = 0;
      machine.run(1);
      const [first] = machine.exceptions;
      if (first?.vector === INVALID_OPCODE) return 'refused';
      return first?.vector === PAGE_FAULT && first.errorCode & FETCH ? 'cut short' : 'whole';
    };

    const wrong: string[] = [];
    let valid = 0;
    for (const sample of [
      ...samples(bits, features),
      ...(features.includes('AVX') ? vexSamples(bits, features) : []),
    ]) {
      const fates = sample.valid ? `${fate(sample.bytes)}, ${fate(sample.bytes.subarray(0, -1))}` : fate(sample.bytes);
      if (sample.valid) valid++;
      if (fates !== (sample.valid ? 'whole, cut short' : 'refused')) {
        wrong.push(`${Buffer.from(sample.bytes).toString('hex', 0, 6)} ${sample.name}: ${fates}`);
      }
    }
    expect(wrong.join('\n')).toBe('');
    expect(valid).toBeGreaterThan(3000);
  },
);
