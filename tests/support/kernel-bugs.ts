import { vi } from 'vitest';
import { fromHex } from '../../common/bytes.js';
import { Machine } from '../../host/machine/machine.js';

/** The machine code of `mov dword [0], 1` and of `ud2`. Both decode the same in 64-bit and 32-bit mode. */
export const BUGS = { nullWrite: 'c7 04 25 00000000 01000000', invalidOpcode: '0f 0b' };

/** Gives the kernel a real bug. The next time a machine runs, the function at `address` is overwritten with `code`. */
export function plantBug(address: bigint, code: string) {
  const run = vi.spyOn(Machine.prototype, 'run').mockImplementationOnce(function (this: Machine, until) {
    run.mockRestore();
    this.core.memory.write(this.core.cpu.translate(address) as number, fromHex(code));
    return this.run(until);
  });
}

export function addressOf(name: string, kallsyms: string) {
  return BigInt(`0x${new RegExp(`^(\\w+) . ${name}$`, 'm').exec(kallsyms)?.[1]}`);
}
