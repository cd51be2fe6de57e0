/** EFIAPI: Microsoft's calling convention on x64, and cdecl on IA-32. */
import { alignDown } from '../../../common/numbers.js';
import type { Efi } from '../efi.js';
import type { Arguments } from './parameters.js';

const ARGUMENT_REGISTERS = ['rcx', 'rdx', 'r8', 'r9'] as const;
const RFLAGS_IF = 1n << 9n;

/** The stack pointer and instruction pointer at which the guest resumes. */
export interface Continuation {
  stack: number;
  code: number;
}

export function currentPlace({ cpu, guest }: Efi): Continuation {
  return { stack: guest.toPointer(cpu.get('rsp')), code: guest.toPointer(cpu.get('rip')) };
}

export function continueAt({ cpu, bits }: Efi, { stack, code }: Continuation): void {
  cpu.set('rsp', BigInt.asUintN(bits, BigInt(stack)));
  cpu.set('rip', BigInt.asUintN(bits, BigInt(code)));
}

/** The arguments of the call whose return address is at `stack`. */
export function incomingArguments({ cpu, guest, bits }: Efi, stack: number): Arguments {
  let index = 0;
  const word = (): bigint => {
    const register = bits === 64 ? ARGUMENT_REGISTERS[index] : undefined;
    index++;
    return register ? cpu.get(register) : guest.readInteger(stack + index * guest.wordSize, guest.wordSize);
  };
  return { word, wide: bits === 64 ? word : () => word() | (word() << 32n) };
}

/**
 * Sets up the CPU to call the guest function at `code`, with its frame below `stack` and `returnTo` as its return
 * address. Returns what the stack pointer will be when the function has returned.
 */
export function enterGuest(efi: Efi, stack: number, code: number, args: readonly number[], returnTo: number): number {
  const { cpu, guest } = efi;
  const frame = alignDown(stack - guest.wordSize * Math.max(args.length, ARGUMENT_REGISTERS.length), 16);
  guest.write(frame - guest.wordSize, guest.encodeWords([returnTo, ...args]));
  if (efi.bits === 64) {
    for (const [index, value] of args.slice(0, ARGUMENT_REGISTERS.length).entries()) {
      cpu.set(ARGUMENT_REGISTERS[index], BigInt.asUintN(64, BigInt(value)));
    }
  }
  continueAt(efi, { stack: frame - guest.wordSize, code });
  return frame;
}

export function enableInterrupts({ cpu }: Efi, enabled: boolean): void {
  const flags = cpu.get('rflags');
  cpu.set('rflags', enabled ? flags | RFLAGS_IF : flags & ~RFLAGS_IF);
}
