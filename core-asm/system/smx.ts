// GETSEC. Its leaf functions involve the chipset, the TPM and the other CPUs, so the host carries them out.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { getsec } from '../host';
import { RAX } from '../state/bits';
import { cpu, register } from '../state/cpu';
import { invalidOpcode, protectionFault } from '../state/fault';
import { allowInterrupts } from '../state/time';

const CR4_SMXE: u64 = 1 << 14;

/** The results of the host's `getsec` import, in the order of `GETSEC_OUTCOMES` in devices/processor.ts. */
enum Outcome {
  Done,
  InvalidOpcode,
  ProtectionFault,
  NoChipset,
}

function getSecurity(_instruction: Instruction): void {
  if (!(cpu.cr4 & CR4_SMXE)) invalidOpcode();
  // The host has to see RIP already past this instruction, and may change RIP, just as during a port write.
  const start = cpu.rip;
  cpu.rip = cpu.nextRip;
  const outcome = getsec();
  // Without a TXT chipset, only leaf 0 (CAPABILITIES) exists. Its result is 0, which EAX already holds.
  if (outcome !== Outcome.Done && (outcome !== Outcome.NoChipset || u32(register(RAX)))) {
    cpu.rip = start;
    if (outcome === Outcome.ProtectionFault) protectionFault();
    invalidOpcode();
  }
  cpu.nextRip = cpu.rip;
  allowInterrupts();
}

export function addSmxRows(): void {
  row('NP 0F 37', 'getsec', getSecurity, 'system smx');
}
