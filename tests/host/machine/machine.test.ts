import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { planFirmware } from '../../../bios/plan.js';
import { TICKS_PER_SECOND } from '../../../common/time.js';
import type { MachineConfig } from '../../../host/machine/config.js';
import { Machine } from '../../../host/machine/machine.js';
import { assemble } from '../../core-asm/support/assemble.js';
import { coreUnderTest } from '../../support/core.js';
import { DEFAULT_HARDWARE, hardwareWith } from '../../support/hardware.js';

const FOREVER = Number.POSITIVE_INFINITY;
const MEMORY = 2 << 20;

const MACROS = `
.macro put port, value
  mov dx, \\port; mov al, \\value; out dx, al
.endm
.macro hook vector, handler
  mov word ptr [4 * \\vector], offset \\handler; mov word ptr [4 * \\vector + 2], 0xf000
.endm
.macro start_pit count
  put 0x43, 0x34; put 0x40, (\\count & 0xff); put 0x40, (\\count / 256)
.endm`;

/** Makes machines that run 16-bit code from a ROM. */
async function guest(source: string) {
  const bytes = assemble(`${MACROS}\nmov sp, 0x8000\n${source}\n.org 0xfff0\njmp 0xf000:0\n.org 0x10000`, 16);
  const firmware = await planFirmware({ memory: MEMORY, initrds: [], commandLine: '', rom: { name: 'rom', bytes } });
  return (config: Partial<MachineConfig> = {}, onByte = (_byte: number) => {}) => {
    const output: number[] = [];
    const serialOutput = (byte: number) => {
      output.push(byte);
      onByte(byte);
    };
    const machine = new Machine(
      { module: coreUnderTest(), hardware: DEFAULT_HARDWARE, firmware, engine: 'jit', seed: 0n, ...config },
      { serialOutput },
    );
    return { machine, output };
  };
}

describe('a halt', () => {
  test.each([
    ['with interrupts off and the timer running', 'start_pit 100; put 0x21, 0xfe; cli', 'halt'],
    ['with the timer masked', 'start_pit 100; sti', 'halt'],
    ['with the timer stopped', 'put 0x21, 0xfe; sti', 'halt'],
    ['with the receive interrupt masked', 'put 0x3f9, 1; sti', 'halt'],
    ['with only the receive interrupt open', 'start_pit 100; put 0x3f9, 1; put 0x21, 0xef; sti', 'idle'],
    ['after a tick that got no EOI', 'hook 8, 1f; start_pit 100; put 0x21, 0xfe; sti; hlt; 1: sti', 'halt'],
  ])('%s is final or not', async (_name, setUp, kind) => {
    const { machine } = (await guest(`${setUp}; hlt`))();
    expect(machine.run(FOREVER)).toEqual({ kind });
    expect(machine.ticks).toBeLessThan(TICKS_PER_SECOND / 1000);
  });

  test('skips to the timer that ends it, past a fast one that cannot, and stops at the deadline on the way', async () => {
    const make = await guest(`
      hook 0x70, 1f; start_pit 2; put 0x21, 0xfb; put 0xa1, 0xfe
      put 0x70, 5; put 0x71, 0x23; put 0x70, 0x0b; put 0x71, 0x22; sti; hlt
      1: put 0xf4, 3`);
    const { machine } = make();
    const alarm = 23 * 3600 * TICKS_PER_SECOND;
    expect([machine.run(TICKS_PER_SECOND), machine.ticks]).toEqual([{ kind: 'idle', wakeAt: alarm }, TICKS_PER_SECOND]);
    expect(machine.run(FOREVER)).toEqual({ kind: 'debug-exit', value: 3 });
    expect(machine.ticks - alarm).toBeLessThan(10_000);
  });
});

test('a reset ends the run until the host reboots, which keeps RAM and time and resets the devices', async () => {
  const make = await guest(`
    mov dx, 0x3ff; in al, dx; add al, [0x500]; mov dx, 0x3f8; out dx, al
    inc byte ptr [0x500]; put 0x3ff, 0x50; put 0x64, 0xfe; put 0x3f8, 0xff`);
  const { machine, output } = make();
  const reset = { kind: 'reset', cause: 'keyboard-controller' };
  expect([machine.run(FOREVER), machine.run(FOREVER)]).toEqual([reset, reset]);
  const { ticks } = machine;
  machine.reset();
  expect([machine.run(FOREVER), output, machine.ticks]).toEqual([reset, [0, 1], 2 * ticks]);
});

test('a triple fault keeps the exceptions that led to it', async () => {
  const { machine } = (await guest('lidt [0x500]; mov eax, cr0; inc ax; mov cr0, eax; ud2'))();
  expect(machine.run(FOREVER)).toEqual({ kind: 'triple-fault' });
  expect(machine.exceptionChain.map(({ vector }) => vector).slice(0, 2)).toEqual([6, 13]);
  expect(machine.exceptionChain.map(({ vector }) => vector)).toContain(8);
});

test('the host can stop the run on a byte, from COM1 or from debugcon', async () => {
  const withDebugcon = (port: number) => ({ hardware: hardwareWith([{ type: 'debugcon', id: 'debugcon', port }]) });
  const make = await guest('put 0x3f8, 1; put 0xe9, 2; in al, dx; out dx, al; hlt');
  const { machine, output } = make(withDebugcon(0xe9), () => machine.requestStop());
  const steps = [0, 1, 2, 3].map(() => `${machine.run(FOREVER).kind} ${output}`);
  expect(steps).toEqual(['stopped 1', 'stopped 1,2', 'stopped 1,2,233', 'halt 1,2,233']);
  expect(() => make(withDebugcon(0x3f8))).toThrow('port 0x3f8 belongs to COM1');
});

test('the guest cannot tell how its run was cut, saved and restored, or by which engine it ran', async () => {
  // The guest alternately spins and halts, under three interrupt sources. Each handler prints when and where it ran.
  const make = await guest(`
      hook 8, tick; hook 0x0c, receive; hook 0x70, clock
      start_pit 97; put 0x70, 0x0a; put 0x71, 0x23; put 0x70, 0x0b; put 0x71, 0x42
      put 0x3f9, 1; put 0x21, 0xea; put 0xa1, 0xfe; mov si, 12; sti
    1: mov cx, 50000
    2: imul bx, bx, 5; inc bx; js 3f; inc di
    3: loop 2b
      hlt; hlt; dec si; jnz 1b
      mov dx, 0x604; mov ax, 0x2000; out dx, ax
    receive: mov dx, 0x3f8; in al, dx; out dx, al; jmp tick
    clock: put 0x70, 0x0c; in al, 0x71; put 0xa0, 0x20
    tick: rdtsc; mov dx, 0x3f8; out dx, al; mov al, ah; out dx, al; mov al, cl; out dx, al
      put 0x20, 0x20; iret`);
  const start = (engine: 'jit' | 'interpreter') => {
    const made = make({ engine });
    made.machine.serialInput(Buffer.from('some input that waits for the guest'));
    return made;
  };
  const unbroken = start('interpreter');
  expect(unbroken.machine.run(FOREVER)).toEqual({ kind: 'poweroff' });
  expect([unbroken.machine.unreadInput(), unbroken.output.length > 200]).toEqual([0, true]);

  const cut = fc.record({ ticks: fc.nat(200_000), instructions: fc.option(fc.nat(50_000)), restore: fc.nat(15) });
  fc.assert(
    fc.property(fc.infiniteStream(cut.noBias()), fc.constantFrom('jit', 'interpreter'), (cuts, engine) => {
      const { machine, output } = start(engine);
      const { core } = machine;
      for (const { ticks, instructions, restore } of cuts) {
        if (machine.run(core.ticks + ticks, core.instructions + (instructions ?? FOREVER)).kind === 'poweroff') break;
        if (restore > 0) continue;
        const [state, ram, printed] = [machine.save(), core.memory.read(0, 0x8000), output.length];
        machine.run(core.ticks + 500_000);
        machine.load(state);
        core.memory.write(0, ram);
        output.length = printed;
      }
      expect(output).toEqual(unbroken.output);
      expect(machine.save()).toEqual(unbroken.machine.save());
    }),
    { seed: 1, numRuns: 12, endOnFailure: true },
  );
});

test('a guest that keeps rewriting its code gives the host a turn, and runs on as if it had not', async () => {
  // The guest writes this loop to 0x7000 and runs it. Each pass increments the immediate of the loop's own MOV:
  // again: inc byte ptr [0x7005]; mov al, 0; jmp again
  const loop = [0xfe, 0x06, 0x05, 0x70, 0xb0, 0x00, 0xeb, 0xf8].map(
    (byte, at) => `mov byte ptr [0x7000 + ${at}], ${byte}`,
  );
  const { machine } = (await guest(`${loop.join('\n')}; jmp 0:0x7000`))();
  const kinds = [];
  while (kinds.at(-1) !== 'deadline') kinds.push(machine.run(100_000).kind);
  expect(kinds.length).toBeGreaterThan(3);
  expect(new Set(kinds.slice(0, -1))).toEqual(new Set(['stopped']));
  expect(machine.core.memory.read(0x7005, 1)[0]).toBe(Number(machine.core.cpu.get('rax') & 0xffn));
  expect(machine.ticks).toBeLessThan(100_003);
});
