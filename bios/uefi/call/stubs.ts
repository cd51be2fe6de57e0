/** The firmware's machine code: a stub for each service, which traps to the host with an OUT. */
import { concat, fromHex } from '../../../common/bytes.js';
import { FIRMWARE_PORT } from '../../layout.js';
import type { Bits } from '../status.js';

/** Each stub is padded to this size, so the address of an OUT identifies its stub. */
export const STUB_SIZE = 128;

/** Stubs that are not services. */
export const INTERNAL_STUBS = ['(boot)', '(timer)', '(spurious)', '(resume)', '(halt)', '(image returned)'] as const;
export type InternalStub = (typeof INTERNAL_STUBS)[number] | '(launch handler)';

const TRAP = `e6 ${FIRMWARE_PORT.toString(16)}`; // out FIRMWARE_PORT, al
const RET = 'c3';
const INT3 = 0xcc;

/** The distance from the frame pointer up to the return address in the StartImage stub. */
export const SAVED_REGISTERS_SIZE = { 32: 6 * 4, 64: 14 * 8 } as const;

/**
 * Code that saves every register except RAX on the stack, traps to the host, and restores them. When the guest resumes
 * after the trap, only the stack pointer has to be intact.
 */
function preservingTrap(bits: Bits): string[] {
  const wide = bits === 64 ? '48' : '';
  return [
    '51 52 53 55 56 57', // push rcx, rdx, rbx, rbp, rsi, rdi
    bits === 64 ? '4150 4151 4152 4153 4154 4155 4156 4157' : '', // push r8 to r15
    `${wide} 89 e5`, // mov rbp, rsp
    `${wide} 83 e4 f0`, // and rsp, -16
    `${wide} 81 ec 10020000`, // sub rsp, 528
    `${wide} 89 ac 24 00020000`, // mov [rsp + 512], rbp
    `${wide} 0f ae 04 24`, // fxsave [rsp]
    'fc', // cld
    TRAP,
    `${wide} 0f ae 0c 24`, // fxrstor [rsp]
    `${wide} 8b a4 24 00020000`, // mov rsp, [rsp + 512]
    bits === 64 ? '415f 415e 415d 415c 415b 415a 4159 4158' : '', // pop r15 to r8
    '5f 5e 5d 5b 5a 59', // pop rdi, rsi, rbp, rbx, rdx, rcx
  ];
}

function instructions(name: string, bits: Bits): string[] {
  const iret = bits === 64 ? '48 cf' : 'cf';
  switch (name) {
    case '(boot)':
      return [
        'db e3', // fninit
        bits === 32 ? '68 7f020000 d9 2c 24 58' : '', // push 0x27f; fldcw [esp]; pop eax
        TRAP,
        'fa f4 eb fc', // cli; hlt; jmp to the cli
      ];
    case '(timer)':
      return ['50', ...preservingTrap(bits), '58', iret]; // push rax; the trap; pop rax; iret
    case '(spurious)':
      return [iret];
    case '(halt)':
      return ['fb f4', TRAP]; // sti; hlt
    case 'StartImage':
      // The Exit service can return here from any call depth in the started image, so the stub must restore all
      // registers.
      return [...preservingTrap(bits), RET];
    default:
      return [TRAP, RET];
  }
}

/** Assembles the named stubs. The code is position-independent, so SetVirtualAddressMap need not change it. */
export function assembleStubs(names: readonly string[], bits: Bits): Uint8Array {
  return concat(
    names.map((name) => {
      const slot = new Uint8Array(STUB_SIZE).fill(INT3);
      slot.set(fromHex(instructions(name, bits).join(' ')));
      return slot;
    }),
  );
}
