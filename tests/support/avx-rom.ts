import { assemble } from '../core-asm/support/assemble.js';

/** The linear address of the delay loop. */
export const AVX_ROM_PAUSE = 0xf0100;

/**
 * Builds a ROM that puts "s" in the top qword of YMM3, prints "r", waits a while, prints that qword's low byte, and
 * powers off.
 */
export function avxRom(): Uint8Array {
  const source = `
    mov eax, cr0; or al, 1; mov cr0, eax
    mov eax, 0x40000; mov cr4, eax
    mov eax, 7; xor edx, edx; xor ecx, ecx; xsetbv
    mov al, 0x73; vpinsrd xmm0, xmm0, eax, 2; vinserti128 ymm3, ymm3, xmm0, 1; vpxor xmm0, xmm0, xmm0
    mov dx, 0x3f8; mov al, 0x72; out dx, al
    mov ecx, 1000000
    .org 0x100, 0x90
    nop
    1: pause; dec ecx; jnz 1b
    vextracti128 xmm0, ymm3, 1; vpextrd eax, xmm0, 2; out dx, al
    mov dx, 0x604; mov ax, 0x2000; out dx, ax; hlt
    .org 0xfff0
    ljmp 0xf000, 0
    .org 0x10000`;
  return assemble(source, 16);
}
