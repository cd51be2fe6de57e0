import type { Random } from '../support/random.js';
import { type Filling, RAX, RDI, RDX } from './fill.js';
import { FXSAVE, RECORD, vectorOffset } from './layout.js';
import { type Outcomes, type Rules, VECTOR } from './outcome.js';
import type { Row } from './table.js';
import type { Kind } from './values.js';
import { fillFpu } from './x87-rules.js';

const XMM = RECORD.fpu + FXSAVE.xmm;
const DEFAULT_MXCSR = 0x1f80;
const INEXACT = 0x20;

export function chooseMxcsr(random: Random): number {
  if (random.oneIn(3)) return DEFAULT_MXCSR | INEXACT;
  const masks = random.oneIn(4) ? random.next() & DEFAULT_MXCSR : DEFAULT_MXCSR;
  const flags = random.oneIn(3) ? random.next() & 0x3f : 0;
  const rounding = random.oneIn(2) ? random.next() & 0x6000 : 0;
  return masks | flags | rounding | (random.oneIn(2) ? random.next() & 0x8040 : 0);
}

const INTEGERS: Kind[] = ['byte', 'word', 'dword', 'qword'];

function sourceKinds(row: Row): Kind[] {
  const mnemonic = row.mnemonic.replace(/^v/, '');
  if (mnemonic === 'cvtph2ps') return ['half'];
  if (mnemonic === 'cvtps2ph') return ['single', 'nearHalf', 'nearHalf'];
  if (/^pcmp.str/.test(mnemonic)) return ['text', 'text', 'wideText', 'byte', 'word'];
  const source = /^cvtt?(..)2/.exec(mnemonic)?.[1] ?? (mnemonic[0] === 'p' ? '' : mnemonic.slice(-2));
  if (source === 'ps' || source === 'ss') return ['single', 'single', 'plainSingle'];
  return source === 'pd' || source === 'sd' ? ['double', 'double', 'plainDouble'] : INTEGERS;
}

/** Fills the XMM and MMX registers and the memory operand with values of the type that the instruction reads. */
export function vectorFiller(row: Row): (filling: Filling) => void {
  const kinds = sourceKinds(row);
  const usesMmx = row.operands.some((code) => /^[QPN]/.test(code)) || row.mnemonic === 'emms';
  return (filling) => {
    const { random, values, target } = filling;
    const kind = random.pick(kinds);
    const cluster = values.cluster(kind);
    filling.put(XMM, cluster);
    filling.put(RECORD.upperHalves, values.cluster(kind));
    target.set32(RECORD.fpu + FXSAVE.mxcsr, chooseMxcsr(random));
    if (filling.address !== undefined) {
      const start = 16 * random.below(15);
      filling.poke(filling.address, cluster.subarray(start, start + 32));
    }
    if (!usesMmx) return;
    fillFpu(filling);
    for (let start = 0; start < 128; start += 16) {
      filling.put(RECORD.fpu + FXSAVE.st + start, cluster.subarray(start, start + 8));
    }
  };
}

function prepareShiftCounts(filling: Filling): void {
  const { encoded, random, target } = filling;
  if (encoded.row.operands.includes('Ib') || random.oneIn(4)) return;
  const count = BigInt(random.below(random.pick([17, 70])));
  if (filling.address !== undefined) filling.poke64(filling.address, count);
  else if (encoded.row.prefix === '66') target.set(XMM + 16 * encoded.rm, count);
  else for (let index = 0; index < 8; index += 2) target.set(RECORD.fpu + FXSAVE.st + 16 * index, count);
}

function forgiveLanes(outcomes: Outcomes, size: 4 | 8, isClose: (silicon: number, ours: number) => boolean): void {
  for (let byte = 0; byte < 32; byte += size) {
    const offset = vectorOffset(outcomes.filling.encoded.reg, byte);
    const [silicon, ours] = [outcomes.silicon, outcomes.ours].map(({ batch, start }) =>
      size === 4 ? batch.view.getFloat32(start + offset, true) : batch.view.getFloat64(start + offset, true),
    );
    if (isClose(silicon, ours)) outcomes.forgive(offset, size);
  }
}

/**
 * Compares two results of RCP or RSQRT. Each is an estimate with a relative error of up to 1.5 * 2^-12. Near the
 * smallest normal number, either estimate may be flushed to zero.
 */
function areCloseEstimates(silicon: number, ours: number): boolean {
  if (silicon === 0 || ours === 0) return silicon !== ours && Math.abs(silicon + ours) < 1.001 * 2 ** -126;
  return Math.abs(silicon / ours - 1) <= 3 * 2 ** -12;
}

function forgiveAlignmentFault(outcomes: Outcomes): void {
  const { address } = outcomes.filling;
  if (address !== undefined && address & 15n && outcomes.ours.vector === VECTOR.protection)
    outcomes.forgive(0, RECORD.size);
}

const bothNan = (silicon: number, ours: number) => Number.isNaN(silicon) && Number.isNaN(ours);

export const SIMD_RULES: Rules = [
  ['v?ps(ll|rl|ra)[wdq]', { prepare: prepareShiftCounts }],
  [
    'v?pcmpestr.',
    {
      prepare(filling) {
        for (const length of [RAX, RDX]) {
          if (!filling.random.oneIn(4)) filling.setRegister(length, BigInt(filling.random.between(-18, 18)));
        }
      },
    },
  ],
  [
    'v?maskmov(q|dqu)',
    {
      // Vendors differ on whether a masked-off byte can fault, so all bytes are mapped.
      prepare(filling) {
        const address = BigInt(filling.window + filling.random.between(200, 300));
        filling.setRegister(RDI, filling.asOffset(address - filling.encoded.segmentBase));
      },
    },
  ],
  // When MASKMOVQ faults, its x87 state is not compared: AMD's CPUs switch to MMX state before they raise #AC.
  ['maskmovq', { forgive: (outcomes) => outcomes.completed || outcomes.forgive(RECORD.fpu, FXSAVE.xmm) }],
  [
    'v?ldmxcsr',
    {
      // Sometimes set a reserved bit of MXCSR. Bit 17 is left out, because it is reserved only on Intel.
      prepare(filling) {
        const reserved = filling.random.oneIn(8) ? 1 << filling.random.pick([16, 18, 31]) : 0;
        filling.setOperand(BigInt((chooseMxcsr(filling.random) | reserved) >>> 0), 4);
      },
    },
  ],
  ['v?(rcp|rsqrt).s', { forgive: (outcomes) => forgiveLanes(outcomes, 4, areCloseEstimates) }],
  // Intel's manual specifies #GP for an unaligned operand of a SHA instruction, but AMD's CPUs do not raise it.
  ['sha.*', { forgive: forgiveAlignmentFault }],
  // The manual leaves open which of several NaNs a dot product gives.
  ['v?dpps', { forgive: (outcomes) => forgiveLanes(outcomes, 4, bothNan) }],
  ['v?dppd', { forgive: (outcomes) => forgiveLanes(outcomes, 8, bothNan) }],
];
