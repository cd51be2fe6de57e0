/**
 * The ROM's machine code. Each service's vector points at a small stub, which traps to the host with an OUT to
 * `FIRMWARE_PORT`. As the stub is real guest code, a guest can hook the vector and chain to the stub.
 */
import { concat, littleEndian, utf8 } from '../../common/bytes.js';
import { END_OF_INTERRUPT } from '../chipset.js';
import { BIOS_ROM, BIOS_ROM_SIZE, BIOS_STUBS, FIRMWARE_PORT, POST_ENTRY, RESET_VECTOR } from '../layout.js';
import { FIRMWARE_DATE } from '../smbios.js';

export const TIMER_VECTOR = 0x08;
export const MASTER_VECTORS = 0x08;
export const SLAVE_VECTORS = 0x70;
const USER_TIMER_VECTOR = 0x1c;
const VECTORS = 256;
const STUB_SIZE = 16;

/**
 * These vectors start as null instead of pointing at a stub. They are meant for pointers to video and disk tables, or
 * are reserved for programs.
 */
const NULL_VECTORS = [0x1d, 0x1e, 0x1f, 0x41, 0x43, 0x46, 0x60, 0x61, 0x62, 0x63, 0x64, 0x65, 0x66];

const [PUSH_AX, POP_AX, MOV_AL, INT, IRET] = [0x50, 0x58, 0xb0, 0xcd, 0xcf];
const [OUT_AL, JMP_FAR, JMP_SHORT, HLT, CLI, STI] = [0xe6, 0xea, 0xeb, 0xf4, 0xfa, 0xfb];
const [MASTER_PIC, SLAVE_PIC] = [0x20, 0xa0];
const MODEL_AT = 0xfc;

const TRAP = [OUT_AL, FIRMWARE_PORT];
export const TRAP_SIZE = TRAP.length;
/**
 * To make the caller wait, a service adds this to RIP and so skips the stub's IRET. The code after the IRET halts until
 * an interrupt, and then traps again.
 */
export const WAIT_OFFSET = 1;

function loop(body: readonly number[]): number[] {
  return [...body, JMP_SHORT, -(body.length + 2) & 0xff];
}

function acknowledge(...pics: number[]): number[] {
  return [PUSH_AX, MOV_AL, END_OF_INTERRUPT, ...pics.flatMap((pic) => [OUT_AL, pic]), POP_AX, IRET];
}

function stub(vector: number, halts: boolean): number[] {
  if (vector === TIMER_VECTOR) return [...TRAP, INT, USER_TIMER_VECTOR, ...acknowledge(MASTER_PIC)];
  if (vector === USER_TIMER_VECTOR) return [IRET];
  if ((vector & ~7) === MASTER_VECTORS) return acknowledge(MASTER_PIC);
  if ((vector & ~7) === SLAVE_VECTORS) return acknowledge(SLAVE_PIC, MASTER_PIC);
  return halts ? [...TRAP, ...loop([CLI, HLT])] : loop([...TRAP, IRET, STI, HLT, CLI]);
}

/** Encodes an address as an offset and a segment. Addresses in the ROM use the segment F000h. */
export function farPointer(address: number): Uint8Array {
  const segment = Math.min(address, BIOS_ROM) >> 4;
  return concat([littleEndian(address - segment * 16, 2), littleEndian(segment, 2)]);
}

export function stubAddress(vector: number): number {
  return BIOS_STUBS + vector * STUB_SIZE;
}

/** Builds the ROM. The stubs of `haltingVectors` halt for ever after their trap, instead of returning with IRET. */
export function romImage(haltingVectors: readonly number[]): Uint8Array {
  const rom = new Uint8Array(BIOS_ROM_SIZE);
  for (let vector = 0; vector < VECTORS; vector++) {
    rom.set(stub(vector, haltingVectors.includes(vector)), stubAddress(vector) - BIOS_ROM);
  }
  rom.set([...TRAP, ...loop([CLI, HLT])], POST_ENTRY - BIOS_ROM);
  const shortDate = utf8(FIRMWARE_DATE.slice(0, 6) + FIRMWARE_DATE.slice(8));
  rom.set(concat([[JMP_FAR], farPointer(POST_ENTRY), shortDate, [0, MODEL_AT]]), RESET_VECTOR - BIOS_ROM);
  return rom;
}

export function interruptVectorTable(): Uint8Array {
  const table = new DataView(new ArrayBuffer(4 * VECTORS));
  for (let vector = 0; vector < VECTORS; vector++) {
    if (NULL_VECTORS.includes(vector)) continue;
    table.setUint16(4 * vector, stubAddress(vector) - BIOS_ROM, true);
    table.setUint16(4 * vector + 2, BIOS_ROM >> 4, true);
  }
  return new Uint8Array(table.buffer);
}

/** The vector whose stub starts at this physical address. */
export function vectorAt(address: number): number | undefined {
  const vector = (address - BIOS_STUBS) / STUB_SIZE;
  return Number.isInteger(vector) && vector >= 0 && vector < VECTORS ? vector : undefined;
}
