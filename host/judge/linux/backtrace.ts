import { hasMagic } from '../../../common/bytes.js';
import { hex, MIB } from '../../../common/numbers.js';
import type { Core } from '../../machine/core/core.js';
import { readLinear, viewOf, wordAt } from '../../machine/linear-memory.js';
import { isEndOfCall, LONGEST_CALL } from '../report/calls.js';
import type { CpuSample } from '../report/cpu-sample.js';
import { functionAt, type KernelSymbol } from '../report/symbols.js';
import type { CpuReport } from '../result.js';

const FRAME_LIMIT = 24;
/**
 * The number of KASLR offsets to try in each direction. KASLR moves the kernel by a whole number of MiB, within 1 GiB.
 */
const SLIDE_STEPS = 1024;
const BANNER = 'Linux version ';

/**
 * Lists the current instruction, and then the likely return addresses: the words near the top of the stack that point
 * just past a call in a known function. This needs neither frame pointers nor unwind tables, but the list may include
 * calls that have already returned.
 */
export function backtrace(core: Core, sample: CpuSample, symbols: KernelSymbol[]): NonNullable<CpuReport['backtrace']> {
  const slide = findSlide(core, symbols)?.slide ?? 0n;
  const { rip } = sample.registers;
  const frames = [{ address: hex(rip), symbol: nameOf(symbols, rip - slide, 0n) ?? '?' }];
  const word = sample.codeBits === 64 ? 8 : 4;
  const stack = viewOf(sample.stack);
  for (let offset = 0; offset + word <= stack.byteLength && frames.length < FRAME_LIMIT; offset += word) {
    const address = wordAt(stack, offset, word);
    // Look up the byte before the return address. A call that never returns may be its function's last instruction, and
    // the return address is then in the next function.
    const symbol = nameOf(symbols, address - slide, 1n);
    if (symbol && followsCall(core, address, sample.codeBits)) frames.push({ address: hex(address), symbol });
  }
  return frames;
}

/**
 * The KASLR offset, found by searching for the text of `linux_banner`. Returns undefined if the banner is not found, as
 * with a kernel other than Linux.
 */
export function findSlide(core: Core, symbols: KernelSymbol[]): { slide: bigint; banner: bigint } | undefined {
  const banner = symbols.find(({ name }) => name === 'linux_banner');
  for (let step = 0; banner && step < SLIDE_STEPS; step++) {
    for (const slide of [BigInt(step * MIB), BigInt(-step * MIB)]) {
      const address = banner.address + slide;
      if (hasMagic(readLinear(core, address, BANNER.length), 0, BANNER)) return { slide, banner: address };
    }
  }
  return undefined;
}

function nameOf(symbols: KernelSymbol[], address: bigint, back: bigint): string | undefined {
  const symbol = functionAt(symbols, address - back);
  return symbol && `${symbol.name}+${hex(address - symbol.address)}`;
}

function followsCall(core: Core, address: bigint, codeBits: number): boolean {
  return isEndOfCall(readLinear(core, address - BigInt(LONGEST_CALL), LONGEST_CALL), codeBits);
}
