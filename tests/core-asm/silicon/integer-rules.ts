import { WINDOWS } from './batch.js';
import { type Filling, FLAG, RAX, RBP, RBX, RCX, RDI, RDX, RSI, RSP } from './fill.js';
import { RECORD, SPACE } from './layout.js';
import { type Outcomes, type Rules, VECTOR } from './outcome.js';

function aimStack(filling: Filling): void {
  filling.setRegister(RSP, filling.chooseAddress(8) + BigInt(8 * filling.random.below(2)));
}

/**
 * Prepares ENTER by pointing RSP into the test case's window, which is the memory that the case sets up and compares.
 * If the page below the window is unmapped, the pushes may run into that page. Otherwise there is room for 32 frame
 * pointers.
 */
function aimFrame(filling: Filling): void {
  const lowest = filling.window === WINDOWS.first ? 0 : 264;
  filling.setRegister(RSP, BigInt(filling.window + filling.random.between(lowest, SPACE.windowSize)));
}

/** Chooses a jump target, which is usually an INT3 in the padding around the instruction. */
function jumpTarget({ random, encoded }: Filling): bigint {
  if (!random.oneIn(5)) return BigInt(encoded.rip + random.between(32, 200));
  return random.pick([0n, BigInt(SPACE.data), 0x800000000000n, 0xffff800000000000n]);
}

function prepareIndirect(filling: Filling): void {
  if (filling.encoded.row.modrm) filling.setOperand(jumpTarget(filling));
}

function prepareString(filling: Filling): void {
  const { encoded, random } = filling;
  const source = filling.chooseAddress(encoded.size);
  const overlaps = random.oneIn(4);
  const destination = overlaps ? source + BigInt(random.between(-9, 9)) : filling.chooseAddress(encoded.size);
  filling.setRegister(RSI, filling.asOffset(source - encoded.segmentBase));
  filling.setRegister(RDI, filling.asOffset(destination));
  // With 32-bit addresses and a count of zero, vendors differ on whether the registers' upper halves are cleared.
  const count = random.between(encoded.addressSize === 4 ? 1 : 0, 48 / encoded.size);
  filling.setRegister(RCX, filling.asOffset(BigInt(count)));
  if (!random.oneIn(2)) return;
  // Fill memory with equal bytes, so that a repeated comparison runs for several iterations.
  const byte = random.below(256);
  filling.put(RECORD.memory, new Uint8Array(SPACE.windowSize).fill(byte));
  filling.poke64(destination + BigInt(random.between(-24, 24)), random.bits(8), 1);
  filling.setRegister(RAX, 0x0101010101010101n * BigInt(byte));
}

/** If neither operand of CMPS can be read, CPU models differ on which operand faults. */
function forgiveOrderOfComparedOperands(outcomes: Outcomes): void {
  const { addressSize, segmentBase, size } = outcomes.filling.encoded;
  const isUnmapped = (register: number, base: bigint) => {
    const offset = BigInt.asUintN(8 * addressSize, outcomes.silicon.register(register));
    const address = BigInt.asUintN(64, offset + base);
    return address < SPACE.data || address > SPACE.data + SPACE.dataSize - size;
  };
  if (isUnmapped(RSI, segmentBase) && isUnmapped(RDI, 0n)) outcomes.forgiveOrderOfAccesses();
}

/** Chooses the dividend's upper half so that the quotient fits more often than it would with random values. */
function prepareDivision(filling: Filling): void {
  const { target, random, encoded } = filling;
  if (random.oneIn(3)) return;
  const high = random.pick([0n, 0n, -1n, 1n, random.bits(random.between(1, 8 * encoded.size))]);
  if (encoded.size > 1) filling.setRegister(RDX, high);
  else filling.setRegister(RAX, (target.register(RAX) & ~0xff00n) | ((high & 0xffn) << 8n));
}

function prepareWideExchange(filling: Filling): void {
  const { target, random, encoded, address } = filling;
  const half = encoded.rex & 8 ? 8 : 4;
  if (!random.oneIn(4)) filling.poke64(address, target.register(RAX), half);
  if (!random.oneIn(4)) filling.poke64(address + BigInt(half), target.register(RDX), half);
}

/**
 * A bit offset in a register can address memory beyond the operand. Keep the offset small, so that the access stays
 * near the test case's window.
 */
function prepareBitTest(filling: Filling): void {
  const { encoded, random } = filling;
  if (encoded.address && encoded.row.operands[1] !== 'Ib') {
    filling.setRegister(encoded.reg, BigInt(random.between(-300, 300)));
  }
}

function shiftCount({ filling: { encoded, target } }: Outcomes): number {
  const source = encoded.row.operands.at(-1);
  const count = source === '1' ? 1n : source === 'CL' ? target.register(RCX) : encoded.immediates[0];
  return Number(count & (encoded.size === 8 ? 63n : 31n));
}

/** Returns the flags that a shift leaves undefined. They depend on the count, so a row's traits cannot list them. */
export function undefinedShiftFlags(outcomes: Outcomes): number {
  const { row, size } = outcomes.filling.encoded;
  const count = shiftCount(outcomes);
  if (count === 0) return 0;
  if (/^sh.d$/.test(row.mnemonic) && count > 8 * size) return FLAG.status;
  const carry = /^(shl|sal|shr)$/.test(row.mnemonic) && count >= 8 * size ? FLAG.c : 0;
  return carry | (count === 1 ? 0 : FLAG.o) | (row.mnemonic[0] === 's' ? FLAG.a : 0);
}

function forgiveLongDoubleShift(outcomes: Outcomes): void {
  const { size, rm } = outcomes.filling.encoded;
  if (shiftCount(outcomes) <= 8 * size) return;
  if (rm === undefined) outcomes.forgiveMemory(0, size);
  else outcomes.forgive(RECORD.registers + 8 * rm, size);
}

export const INTEGER_RULES: Rules = [
  ['push|pop|pushf|popf|call|ret', { prepare: aimStack }],
  ['enter', { prepare: aimFrame }],
  // NT is not compared, because the host's kernel can clear it on the way to the signal handler.
  ['popf', { forgive: (outcomes) => outcomes.forgiveFlags(FLAG.nt) }],
  ['call|jmp', { prepare: prepareIndirect }],
  ['call|enter', { forgive: (outcomes) => outcomes.forgiveOrderOfAccesses() }],
  ['ret', { prepare: (filling) => filling.poke64(filling.target.register(RSP), jumpTarget(filling)) }],
  ['enter|leave', { prepare: (filling) => filling.setRegister(RBP, filling.chooseAddress(8)) }],
  ['(movs|cmps|scas|lods|stos)b?', { prepare: prepareString }],
  // When a repeated compare faults, Intel's CPUs restore the flags from before the first iteration.
  ['(cmps|scas)b?', { forgive: (outcomes) => outcomes.completed || outcomes.forgiveFlags(FLAG.status) }],
  ['cmpsb?', { forgive: forgiveOrderOfComparedOperands }],
  [
    'xlat',
    {
      prepare(filling) {
        const offset = filling.chooseAddress(1) - filling.encoded.segmentBase;
        filling.setRegister(RBX, filling.asOffset(offset - (filling.target.register(RAX) & 0xffn)));
      },
    },
  ],
  ['loop.*|j.*cxz', { prepare: (filling) => filling.setRegister(RCX, filling.asOffset(filling.random.bits(2))) }],
  ['i?div', { prepare: prepareDivision }],
  ['i?div', { forgive: (outcomes) => outcomes.silicon.vector === VECTOR.divide && outcomes.forgiveFlags(FLAG.status) }],
  [
    'cmpxchg',
    {
      prepare(filling) {
        if (filling.random.oneIn(2)) filling.setOperand(filling.target.register(RAX));
      },
    },
  ],
  ['cmpxchg(8|16)b', { prepare: prepareWideExchange }],
  ['bt[src]?', { prepare: prepareBitTest }],
  ['sh[lr]d', { forgive: forgiveLongDoubleShift }],
  [
    'bs[fr]',
    {
      // If the source is zero, both vendors preserve the destination, but not all CPUs preserve the upper half of a
      // 32-bit destination.
      forgive(outcomes) {
        const { reg, size } = outcomes.filling.encoded;
        if (size === 4 && outcomes.silicon.get32(RECORD.rflags) & FLAG.z) outcomes.forgive(8 * reg + 4, 4);
      },
    },
  ],
  [
    'bswap',
    {
      forgive(outcomes) {
        const { size, bytes, rex } = outcomes.filling.encoded;
        if (size === 2) outcomes.forgiveRegister((bytes.at(-1) & 7) | (rex & 1 ? 8 : 0));
      },
    },
  ],
];
