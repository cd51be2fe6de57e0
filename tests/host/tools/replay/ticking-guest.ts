import { planFirmware } from '../../../../bios/plan.js';
import { Machine } from '../../../../host/machine/machine.js';
import { assemble } from '../../../core-asm/support/assemble.js';
import { coreUnderTest } from '../../../support/core.js';
import { DEFAULT_HARDWARE } from '../../../support/hardware.js';

const ROM = 0xf0000;
const ROM_SIZE = 0x10000;

/** The linear addresses of the guest's timer handler and of its count of timer interrupts. */
export const TIMER_HANDLER = BigInt(ROM + 0x100);
export const TIMER_COUNT = 0x500;

/**
 * A real-mode guest whose output depends on the exact timing of events. It updates a sum in a loop, halts now and then,
 * and takes 1 kHz timer interrupts, whose handler adds the interrupted address to the sum. It answers each key with a
 * byte of the sum.
 */
const SOURCE = `
start:
  mov sp, 0x7000
  mov dword ptr [8 * 4], 0xf0000100
  .irp pair, 0x2011, 0x2108, 0x2104, 0x2101, 0x21fe, 0x4334, 0x40a9, 0x4004
  mov al, \\pair & 0xff
  out \\pair >> 8, al
  .endr
  sti
outer:
  mov cx, 3000
stir:
  imul ebx, ebx, 33
  add ebx, ecx
  mov di, bx
  or di, 0x8000
  mov [di], bl
  loop stir
  rdtsc
  add ebx, eax
  mov dx, 0x3fd
  in al, dx
  test al, 1
  jz 1f
  mov dx, 0x3f8
  in al, dx
  add bl, al
  mov al, bl
  out dx, al
1:test bh, 15
  jnz outer
  hlt
  jmp outer

  .org 0x100
  push ax
  mov bp, sp
  add bx, [bp + 2]
  inc dword ptr [${TIMER_COUNT}]
  mov al, 0x20
  out 0x20, al
  pop ax
  iret

  .org 0xfff0
  jmp 0xf000:0
  .org ${ROM_SIZE}`;

let rom: Uint8Array | undefined;

export async function tickingGuest(engine: 'jit' | 'interpreter' = 'jit') {
  rom ??= assemble(SOURCE, 16);
  const firmware = await planFirmware({
    memory: 2 ** 21,
    initrds: [],
    commandLine: '',
    rom: { name: 'rom', bytes: rom },
  });
  const output: number[] = [];
  const machine = new Machine(
    { module: coreUnderTest(), hardware: DEFAULT_HARDWARE, firmware, engine, seed: 0n },
    { serialOutput: (byte) => output.push(byte) },
  );
  /** The state that the guest could observe at this moment. */
  const look = () => {
    const { cpu, memory, instructions, ticks } = machine.core;
    const registers = ['rip', 'rax', 'rbx', 'rcx', 'rsp', 'rflags'].map((name) => cpu.field(name));
    return { instructions, ticks, registers, ram: Buffer.from(memory.read(0, 0x10000)).toString('base64') };
  };
  const timerCount = () => Buffer.from(machine.core.memory.read(TIMER_COUNT, 4)).readUint32LE();
  return { machine, output, look, timerCount };
}
