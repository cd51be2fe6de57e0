import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { boot as bootInBrowser } from '../../host/frontends/web/index.js';
import { boot, restore } from '../../host/index.js';
import { loadCoreModule } from '../../host/node/core-module.js';
import { assemble } from '../core-asm/support/assemble.js';
import { scratchFolder } from '../support/scratch.js';
import { printing, runToEnd, THEN } from '../support/tiny-guests.js';
import { smpGuest } from './guests.js';
import { buildMachine, finish, keepState, runMachine } from './machine.js';

/**
 * The guest is a ROM written in assembly, so that its code does not depend on a compiler. CPU 0 runs the instructions
 * in `signal`, with EDI pointing at the APIC's interrupt command register. Each CPU then prints its letter.
 */
const rom = (signal: string) => `
  start: mov eax, 1; cpuid; shr ebx, 24; jnz print
  lgdt cs:[pointer]; mov eax, 1; mov cr0, eax; mov ax, 8; mov ds, ax
  mov edi, 0xfee00300; ${signal}
  print: lea ax, [bx + 'a']; mov dx, 0x3f8; mov si, 1
  next: mov cx, si
  busy: inc word ptr [0x500]; loop busy
  out dx, al; shl si, 2; jnz next
  hlt
  pointer: .word 15; .long 0xf0000 + gdt
  gdt: .quad 0, 0x008f93000000ffff
  .org 0xfff0; jmp 0xf000:0; .org 0x10000`;

describe.each([0, 1, 2, 3, 4])('four busy CPUs under schedule %i', (schedule) => {
  test('give the same bytes and counts in both engines, however the run is cut or restored', async (context) => {
    const guest = smpGuest(context, 'busy');
    const whole = (await runMachine({ ...guest, engine: 'interpreter' }))(schedule);
    expect(whole).toMatchObject({ kind: 'poweroff', output: expect.stringContaining('digest') });

    const { machine, takeOutput } = await buildMachine({ ...guest, schedule });
    let cut = 0;
    const ending = finish(machine, () => {
      if (++cut % 16 === 0) keepState(machine)();
      const length = (cut * 7919) % 60_000;
      return cut % 2 ? machine.run(machine.ticks + length) : machine.run(Infinity, machine.core.instructions + length);
    });
    expect({ ...ending, output: takeOutput() }).toEqual(whole);
  });
});

// Users store schedule numbers. If this test fails, a change has given the same numbers different interleavings.
test('each schedule keeps its interleaving from release to release', async () => {
  const bios = assemble(rom('mov dword ptr [edi], 0xc46f0'), 16);
  const run = await runMachine({ bios, memory: 8, cpus: 3 });
  expect([0, 1, 2, 3, 4, 5, 6, 2 ** 32 - 1].map((schedule) => run(schedule).output)).toMatchInlineSnapshot(`
    [
      "aaaaaaaabbbbbbbbcccccccc",
      "acbbcacbacabcacaacbbbacb",
      "abcbacbcbacabcacbabcabac",
      "acbbacbcabcbcaacbabcabac",
      "abcbccbcbcbcbbcbcaaaaaaa",
      "acbacbaccaacacacbbbbcabb",
      "accbabbacbcabacbacbacbca",
      "accbbacabcbabacbcabacbac",
    ]
  `);
});

test('different schedules interleave differently', async (context) => {
  const run = await runMachine(smpGuest(context, 'busy'));
  expect(new Set([0, 1, 2, 3, 4, 5].map((schedule) => run(schedule).output)).size).toBe(6);
});

test('a stale TLB entry survives a restore at any instruction of the race', async (context) => {
  const guest = { ...smpGuest(context, 'races'), append: 'missing-shootdown' };
  const run = await runMachine(guest);
  let schedule = 1;
  while (run(schedule).kind === 'poweroff') schedule++;
  const whole = run(schedule);
  const { machine, takeOutput } = await buildMachine({ ...guest, schedule });
  machine.run(Infinity, whole.instructions - 600);
  const ending = finish(machine, () => {
    machine.load(machine.save());
    return machine.run(Infinity, machine.core.instructions + 5);
  });
  expect({ ...ending, output: takeOutput() }).toEqual(whole);
});

test('a snapshot goes on under its own schedule, or branches into another', async (context) => {
  const options = { ...smpGuest(context, 'busy'), schedule: 3 };
  const whole = await runToEnd(options);
  const vm = await boot(options);
  await vm.waitFor(whole.output.slice(0, 6));
  const snapshot = await vm.snapshot();
  await vm.stop();
  const resumed = await runToEnd({ restore: snapshot });
  expect([resumed.schedule, resumed.instructions, resumed.output]).toEqual([
    3,
    whole.instructions,
    whole.output.slice(6),
  ]);
  const branch = await runToEnd({ restore: snapshot, schedule: 4 });
  expect([branch.verdict, branch.schedule]).toEqual(['pass', 4]);
  expect(branch.output).not.toBe(resumed.output);
  await expect(restore(snapshot, { cpus: 2 })).rejects.toThrow('was saved with --cpus 4');
});

test('a run on the real clock replays exactly, with its CPUs and schedule', async (context) => {
  const record = join(scratchFolder(), 'run.zpr');
  const live = await runToEnd({ ...smpGuest(context, 'busy'), schedule: 2, clock: 'real', record });
  const replayed = await runToEnd({ replay: record });
  expect(live.output).toContain('digest');
  expect([replayed.output, replayed.instructions, replayed.schedule]).toEqual([live.output, live.instructions, 2]);
});

test("the browser's entry point runs the same schedule, and refuses a search", async (context) => {
  const guest = { ...smpGuest(context, 'busy'), schedule: 5 };
  const options = { ...guest, core: loadCoreModule(), kernel: readFileSync(guest.kernel) };
  const result = await (await bootInBrowser(options)).wait();
  expect([result.verdict, result.instructions]).toEqual(['pass', (await runToEnd(guest)).instructions]);
  await expect(bootInBrowser({ ...options, schedule: undefined, schedules: '1-2' })).rejects.toThrow(
    'starts processes',
  );
});

test('a loop with interrupts off is known to be stuck while the other CPUs sleep', async () => {
  const { reason, message } = await runToEnd(printing('', `fa ${THEN.spin}`, { cpus: 4, timeout: 0, guestTimeout: 0 }));
  expect([reason, message]).toEqual(['halt', expect.stringContaining('can never leave')]);
});

test.each(['0xc4500', '0xc0400', '0xc46f0'])(
  'a storm of the IPI %s lets the host check its timeout',
  async (command) => {
    const bios = assemble(rom(`storm: mov dword ptr [edi], ${command}; jmp storm`), 16);
    const { machine } = await buildMachine({ bios, memory: 8, cpus: 64 });
    expect(machine.run(100_000).kind).toBe('stopped');
  },
);
