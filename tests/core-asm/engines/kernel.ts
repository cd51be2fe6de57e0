import { FRAME, PLACE } from './space.js';

const [PRESENT, WRITABLE, ACCESSED, DIRTY, SPARE_FRAME] = [1, 2, 0x20, 0x40, PLACE.dataSize];

/** The offset of each kind of handler in the kernel. */
export const KERNEL_ENTRY = { faultWithCode: 0, fault: 0x10, trap: 0x100, service: 0x200 } as const;

/** The linear addresses of the page-table entries that the kernel's system call changes. */
export interface Entries {
  overlay: number;
  data: number[];
}

/**
 * Returns the assembly for the interrupt handlers of a random program. The fault and trap handlers add their stack
 * frame to a checksum, so that a wrong address or flag is still visible at a later comparison. The fault handler skips
 * the faulting instruction. The `service` handler is a system call that changes a page mapping, selected by the low
 * byte of EAX.
 */
export function kernelSource(bits: 32 | 64, entries: Entries): string {
  const [ax, cx, bx, sp] = ['ax', 'cx', 'bx', 'sp'].map((name) => (bits === 64 ? 'r' : 'e') + name);
  const [word, iret] = bits === 64 ? [8, 'iretq'] : [4, 'iretd'];
  const checksum = PLACE.system + FRAME.checksum;
  const dataChange = (page: number, bits: number) => [entries.data[page], bits, PLACE.data + 0x1000 * page];
  const changes = [
    [entries.overlay, 0x1000, PLACE.overlay],
    [entries.overlay, 0x1000, PLACE.overlay],
    dataChange(1, SPARE_FRAME),
    dataChange(2, SPARE_FRAME),
    dataChange(1, PRESENT),
    dataChange(2, WRITABLE),
    dataChange(0, ACCESSED | DIRTY),
    dataChange(3, DIRTY),
  ];
  return `
    .macro note slot
      mov ${ax}, [${sp} + ${word} * \\slot]
      add ${ax}, [${checksum}]
      rol ${ax}, 7
      mov [${checksum}], ${ax}
    .endm

      jmp fault
    .org ${KERNEL_ENTRY.fault}
      push 0
    fault:
      push ${ax}
      note 1
      note 2
      note 4
      mov eax, [${PLACE.system + FRAME.skip}]
      add [${sp} + ${word} * 2], ${ax}
      test eax, eax
      jnz 1f
      mov ${ax}, ${PLACE.code}
      mov [${sp} + ${word} * 2], ${ax}
    1:
      pop ${ax}
      add ${sp}, ${word}
      ${iret}

    .org ${KERNEL_ENTRY.trap}
      push ${ax}
      note 1
      note 3
      pop ${ax}
      ${iret}

    .org ${KERNEL_ENTRY.service}
      push ${cx}
      push ${bx}
      mov ecx, eax
      and ecx, 7
      shl ecx, 4
      mov ebx, [ecx + changes]
      test al, 0x18
      mov eax, [ecx + changes + 4]
      mov ecx, [ecx + changes + 8]
      jz 1f
      xor [ebx], eax
      invlpg [ecx]
      jmp 2f
    1:
      xor [ebx], eax
      mov ${ax}, cr3
      mov cr3, ${ax}
    2:
      pop ${bx}
      pop ${cx}
      ${iret}
    changes:
      ${changes.map((change) => `.long ${change.join()}, 0`).join('\n')}
  `;
}
