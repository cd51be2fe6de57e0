import { type Filling, RAX } from './fill.js';
import { FXSAVE, RECORD, SPACE, vectorOffset } from './layout.js';
import type { Outcomes, Rules } from './outcome.js';
import { chooseMxcsr } from './simd-rules.js';
import { operandBytes } from './table.js';
import { fillFpu } from './x87-rules.js';

function setLanes(filling: Filling, register: number, size: number, make: (lane: number) => bigint): void {
  for (let at = 0; at < 32; at += size) {
    filling.target.set(vectorOffset(register, at), BigInt.asUintN(8 * size, make(at / size)), size);
  }
}

function prepareLaneCounts(filling: Filling): void {
  const { encoded, random, address } = filling;
  if (random.oneIn(4)) return;
  const size = encoded.row.mnemonic.endsWith('q') ? 8 : 4;
  const count = () => BigInt(random.below(8 * size + 4));
  if (address === undefined) setLanes(filling, encoded.rm, size, count);
  else for (let at = 0; at < encoded.extent; at += size) filling.poke64(address + BigInt(at), count(), size);
}

/**
 * Prepares a fused multiply-add in which rounding twice would give a different result. The product either nearly
 * cancels the addend, or is so small that it affects only the addend's last bits.
 */
function prepareFused(filling: Filling): void {
  const { encoded, random, target, address } = filling;
  if (random.oneIn(2)) return;
  const isSingle = encoded.row.mnemonic.endsWith('s');
  const [size, precision] = isSingle ? [4, 24] : [8, 53];
  const bitsOf = (value: number) =>
    isSingle
      ? BigInt(new Uint32Array(Float32Array.of(value).buffer)[0])
      : new BigUint64Array(Float64Array.of(value).buffer)[0];
  const nearOne = () => 1 + random.between(-4, 4) * 2 ** -random.between(precision / 2 - 3, precision - 1);
  const order = [...encoded.row.mnemonic.slice(-5, -2)].map((digit) => Number(digit) - 1);
  for (let at = 0; at < encoded.extent; at += size) {
    const [left, right] = [nearOne(), nearOne()];
    const addend = random.pick([
      left * right,
      1,
      nearOne(),
      (2 ** precision + 2 * random.below(4)) * random.pick([1, 0.5, 2]),
    ]);
    for (const [role, value] of [left, right, addend * random.pick([1, -1])].entries()) {
      const register = [encoded.reg, encoded.vvvv, encoded.rm][order[role]];
      if (register === undefined) filling.poke64(address + BigInt(at), bitsOf(value), size);
      else target.set(vectorOffset(register, at), bitsOf(value), size);
    }
  }
}

function prepareGather(filling: Filling): void {
  const { encoded, random } = filling;
  const { vectorIndex, scale } = encoded.address;
  const indexSize = /gatherd/.test(encoded.row.mnemonic) ? 4 : 8;
  if (!random.oneIn(2)) setLanes(filling, encoded.vvvv, 8, () => -1n);
  const index = () =>
    random.oneIn(30) ? random.pick([-0x8000n, 0x7fffffffn]) : BigInt(random.between(-64, 64) >> scale);
  setLanes(filling, vectorIndex, indexSize, index);
}

/**
 * When a gather faults, only the elements before the faulting element are sure to be done. Vendors differ on the rest.
 */
function forgiveUnfinishedGather(outcomes: Outcomes): void {
  const { silicon, ours, filling } = outcomes;
  if (outcomes.completed || silicon.vector !== ours.vector) return;
  const { reg, vvvv, row } = filling.encoded;
  const size = operandBytes(row.operands[1], 4);
  let done = 0;
  while (done < 32 && ours.get(vectorOffset(vvvv, done), size) === 0n) done += size;
  for (let at = done; at < 32; at += size) {
    for (const register of [reg, vvvv]) outcomes.forgive(vectorOffset(register, at), size);
  }
}

const HEADER = 512;
const COMPACTED = 1n << 63n;
/** A bit in XSAVE's mask of state components that no CPU has assigned. */
const UNKNOWN_COMPONENT = 1n << 40n;

/**
 * Prepares an XSAVE or XRSTOR. The host has more state components than x87, SSE and AVX, so the test cases request only
 * those three, plus components that no CPU has.
 */
function prepareTransfer(filling: Filling): void {
  const { random, values, target } = filling;
  fillFpu(filling);
  const nonZero = () => values.cluster('qword').map((byte, index) => (index ? byte : 1));
  filling.put(RECORD.fpu + FXSAVE.xmm, nonZero());
  filling.put(RECORD.upperHalves, nonZero());
  target.set32(RECORD.fpu + FXSAVE.mxcsr, chooseMxcsr(random));
  filling.setRegister(RAX, BigInt(random.below(8)) | (random.bits(40) << 24n));
}

function prepareRestore(filling: Filling): void {
  const { random, address } = filling;
  const room = BigInt(random.oneIn(2) ? 7 : random.below(8));
  const layout = random.oneIn(2) ? 0n : COMPACTED | room;
  const header = new BigUint64Array(8);
  header.set([random.bits(3) & (layout && !random.oneIn(10) ? room : 7n), layout]);
  if (random.oneIn(8)) header[random.below(layout ? 8 : 3)] |= UNKNOWN_COMPONENT;
  filling.poke(address + BigInt(HEADER), new Uint8Array(header.buffer));
  filling.poke64(address + BigInt(FXSAVE.mxcsr), random.bits(random.oneIn(8) ? 17 : 16), 4);
}

/**
 * Excuses differences when the save area is partly unmapped. Any part of the area may then fault first, even a part
 * that was not requested.
 */
function forgivePartialArea(outcomes: Outcomes): void {
  const { address, encoded } = outcomes.filling;
  if (address < SPACE.data || address > SPACE.data + SPACE.dataSize - encoded.extent) outcomes.forgive(0, RECORD.size);
}

export const AVX_RULES: Rules = [
  ['vps(ll|rl|ra)v[dq]', { prepare: prepareLaneCounts }],
  ['vfn?m(add|sub).*', { prepare: prepareFused }],
  ['vp?gather.*', { prepare: prepareGather, forgive: forgiveUnfinishedGather }],
];

export const XSAVE_RULES: Rules = [
  [
    '.*',
    {
      accepts: ({ address }) => address.base !== RAX && address.index !== RAX,
      prepare: prepareTransfer,
      forgive: forgivePartialArea,
    },
  ],
  ['xrstor', { prepare: prepareRestore }],
  [
    'xsave.*',
    {
      forgive(outcomes) {
        outcomes.forgiveMemory(FXSAVE.opcode, FXSAVE.mxcsr - FXSAVE.opcode);
        outcomes.forgiveMemory(FXSAVE.mxcsrMask, 4);
      },
    },
  ],
];
