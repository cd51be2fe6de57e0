import { hasMagic } from '../../../common/bytes.js';
import { hex, MIB } from '../../../common/numbers.js';
import type { Core } from '../../machine/core/core.js';
import { readLinear, viewOf, wordAt } from '../../machine/linear-memory.js';
import type { CpuSample } from '../report/cpu-sample.js';
import type { KernelSymbol } from '../report/symbols.js';
import type { CpuReport } from '../result.js';

const FRAME_LIMIT = 24;
/** KASLR moves the kernel by whole MiB, within 1 GiB. */
const SLIDE_STEPS = 1024;
/** An address further than this from the symbol before it is taken to be in no function. */
const LONGEST_FUNCTION = 0x1_0000n;
const BANNER = 'Linux version ';
const LONGEST_CALL = 7;

/**
 * The current instruction, then each word on the stack that points just past a call. That needs neither frame pointers
 * nor unwind tables, and so may include calls that have since returned.
 */
export function backtrace(core: Core, sample: CpuSample, symbols: KernelSymbol[]): NonNullable<CpuReport['backtrace']> {
  const slide = findSlide(core, symbols);
  const { rip } = sample.registers;
  const frames = [{ address: hex(rip), symbol: nameOf(symbols, rip - slide, 0n) ?? '?' }];
  const word = sample.codeBits === 64 ? 8 : 4;
  const stack = viewOf(sample.stack);
  for (let offset = 0; offset + word <= stack.byteLength && frames.length < FRAME_LIMIT; offset += word) {
    const address = wordAt(stack, offset, word);
    // A call that never returns may be its function's last instruction, so the byte before the address is looked up.
    const symbol = nameOf(symbols, address - slide, 1n);
    if (symbol && followsCall(core, address)) frames.push({ address: hex(address), symbol });
  }
  return frames;
}

/** The KASLR offset, found by searching for the text of `linux_banner`. It is 0 for any other kernel. */
function findSlide(core: Core, symbols: KernelSymbol[]): bigint {
  const banner = symbols.find(({ name }) => name === 'linux_banner');
  for (let step = 0; banner && step < SLIDE_STEPS; step++) {
    for (const slide of [BigInt(step * MIB), BigInt(-step * MIB)]) {
      if (hasMagic(readLinear(core, banner.address + slide, BANNER.length), 0, BANNER)) return slide;
    }
  }
  return 0n;
}

function nameOf(symbols: KernelSymbol[], address: bigint, back: bigint): string | undefined {
  let [low, high] = [0, symbols.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (symbols[middle].address <= address - back) low = middle + 1;
    else high = middle;
  }
  const symbol = symbols[low - 1];
  if (!symbol?.isCode || address - symbol.address > LONGEST_FUNCTION) return undefined;
  return `${symbol.name}+${hex(address - symbol.address)}`;
}

/** E8 with a 32-bit displacement, or FF /2 with an operand of any length. */
function followsCall(core: Core, address: bigint): boolean {
  const code = readLinear(core, address - BigInt(LONGEST_CALL), LONGEST_CALL);
  const isIndirect = (byte: number, index: number): boolean => byte === 0xff && (code[index + 1] & 0x38) === 0x10;
  return code.length === LONGEST_CALL && (code[LONGEST_CALL - 5] === 0xe8 || code.some(isIndirect));
}
