/**
 * The last step of a Secure Launch loader, as 32-bit guest code. It saves the MSRs that the launched kernel will
 * restore, and runs GETSEC[SENTER].
 */
import { fromHex, littleEndian, toHex } from '../../common/bytes.js';
import { SINIT_SIZE } from '../../common/txt/heap.js';

const WRITE_BACK = 6;
const VALID = 0x800;

/**
 * Assembles the code. `sinit` is the address of the SINIT module. `saved` is the address of the save area in the
 * INTEL_INFO entry of the Secure Launch Resource Table (slrt.ts). The code stores there MISC_ENABLE, the default MTRR
 * type, the number of variable MTRRs, and the base and mask of each.
 */
export function senterCode(saved: number, sinit: number): Uint8Array {
  const immediate = (value: number): string => toHex(littleEndian(value, 4));
  const save = '0f32 ab 89d0 ab'; // rdmsr; stosd; mov eax, edx; stosd
  const code = [
    `fc bf ${immediate(saved)}`, // cld; mov edi, saved
    `b9 a0010000 ${save}`, // mov ecx, IA32_MISC_ENABLE
    `b9 ff020000 ${save}`, // mov ecx, IA32_MTRR_DEF_TYPE
    'b9 fe000000 0f32 0fb6c0', // mov ecx, IA32_MTRRCAP; rdmsr; movzx eax, al
    '8d1c00 ab 31c0 ab', // lea ebx, [2 * eax]; stosd; xor eax, eax; stosd

    // SENTER requires SINIT's memory to be write-back. Like other loaders, we make all other memory uncacheable.
    'b9 00020000', // mov ecx, IA32_MTRR_PHYSBASE0
    `${save} 31c0 31d2 0f30`, // next: save the MSR; xor eax, eax; xor edx, edx; wrmsr
    '41 4b 75f0', // inc ecx; dec ebx; jnz next
    `b9 00020000 b8 ${immediate(sinit + WRITE_BACK)} 0f30`, // mov ecx, IA32_MTRR_PHYSBASE0; mov eax, base; wrmsr
    'b8 08000080 0fa2 8d48e0', // mov eax, 0x80000008; cpuid; lea ecx, [eax - 32] (CL = address width - 32)
    '31d2 42 d3e2 4a', // xor edx, edx; inc edx; shl edx, cl; dec edx
    `b9 01020000 b8 ${immediate(2 ** 32 - SINIT_SIZE + VALID)} 0f30`, // mov ecx, IA32_MTRR_PHYSMASK0; mov eax, mask; wrmsr
    `b9 ff020000 b8 ${immediate(VALID)} 31d2 0f30`, // mov ecx, IA32_MTRR_DEF_TYPE; mov eax, enabled; xor edx, edx; wrmsr

    '0f20c0 25 ffffff9f 83c820 0f22c0', // mov eax, cr0; and eax, ~(CD | NW); or eax, NE; mov cr0, eax
    '0f20e0 0d 00400000 0f22e0', // mov eax, cr4; or eax, SMXE; mov cr4, eax
    `bb ${immediate(sinit)} b9 ${immediate(SINIT_SIZE)}`, // mov ebx, base; mov ecx, size
    'b8 04000000 0f37', // mov eax, SENTER; getsec
    'f4 ebfd', // hlt; jmp to the hlt
  ];
  return fromHex(code.join(' '));
}
