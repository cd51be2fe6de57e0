/**
 * Tests the BIOS's services by calling their stubs from guest code. Expected values are those of the IBM PC/AT and, for
 * the E820 memory map, of the ACPI specification.
 */
import { beforeEach, describe, expect, test } from 'vitest';
import { resumeFirmware } from '../../../bios/plan.js';
import { TICKS_PER_SECOND } from '../../../common/time.js';
import { Machine } from '../../../host/machine/machine.js';
import { PROBE, request } from '../images.js';
import { powerOn } from '../machine.js';

/**
 * The number of instructions that run before the kernel's setup code: the reset vector's jump, and the trap that runs
 * the POST. After those two, the setup code's data is at 0x10000.
 */
const TO_ENTRY = 2;
const [CODE, DATA] = [0x10200, 0x10000];
const SMAP = 0x534d4150;

let pc: Awaited<ReturnType<typeof powerOn>>;

beforeEach(async () => {
  pc = await powerOn(request(PROBE));
  pc.machine.run(TICKS_PER_SECOND, TO_ENTRY);
});

/** Runs 16-bit code for up to a guest second, or until it comes to its end. */
function execute(digits: string, registers: Record<string, number> = {}) {
  const { core } = pc.machine;
  const code = Buffer.from(digits.replaceAll(' ', ''), 'hex');
  core.memory.write(CODE, code);
  for (const [name, value] of Object.entries({ ip: 0, ...registers })) core.cpu.setField(`r${name}`, BigInt(value));
  core.setTraps([{ linear: BigInt(CODE + code.length), length: 1, kind: 'execute' }]);
  return proceed();
}

function proceed() {
  const { kind } = pc.machine.run(pc.machine.ticks + TICKS_PER_SECOND);
  const [ax, bx, cx, dx, flags] = ['ax', 'bx', 'cx', 'dx', 'flags'].map((name) =>
    Number(pc.machine.core.cpu.field(`r${name}`)),
  );
  return { kind, ax, bx, cx, dx, ah: (ax >> 8) & 0xff, al: ax & 0xff, cf: flags & 1, zf: (flags >> 6) & 1 };
}

const int = (vector: number, registers?: Record<string, number>) => execute(`cd ${vector.toString(16)}`, registers);
const peek = (address: number, length: number) => Buffer.from(pc.machine.core.memory.read(address, length));
const screen = () => pc.machine.screen().lines.map((line) => line.trimEnd());

function teletype(text: string) {
  for (const byte of Buffer.from(text)) int(0x10, { ax: 0x0e00 | byte, bx: 0 });
}

describe('memory', () => {
  test('INT 12h, the data area and the EBDA agree', () => {
    expect(int(0x12).ax).toBe(639);
    expect([peek(0x413, 2).readUInt16LE(), peek(0x40e, 2).readUInt16LE(), peek(0x9fc00, 1)[0]]).toEqual([
      639, 0x9fc0, 1,
    ]);
  });

  test('INT 15h AH=87h moves words between any two addresses below 4 GiB, but not into the ROM', () => {
    const descriptor = (base: number) => [0xff, 0xff, base, base >> 8, base >> 16, 0x93, 0, base >>> 24];
    const move = (from: number, to: number, cx: number) => {
      pc.machine.core.memory.write(DATA + 0x110, Uint8Array.from([...descriptor(from), ...descriptor(to)]));
      return int(0x15, { ax: 0x8700, cx, si: 0x100 });
    };
    pc.machine.core.memory.write(0x20000, Buffer.from('abcdefgh'));
    expect(move(0x20000, 0x2345678, 3)).toMatchObject({ ah: 0, cf: 0, zf: 1 });
    expect(peek(0x2345678, 7).toString()).toBe('abcdef\0');
    const rom = peek(0xf0000, 8);
    for (const target of [0xf0000, 0xffff0000]) move(0x20000, target, 4);
    expect(peek(0xf0000, 8)).toEqual(rom);
    expect(move(0x20000, 0x300000, 0x8001)).toMatchObject({ ah: 2, cf: 1 });
  });

  test('a buffer or a stack in ROM is not written', () => {
    const rom = peek(0xf0000, 0x10000);
    const e820 = { ax: 0xe820, bx: 0, cx: 20, dx: SMAP, di: 0 };
    // Ask for an E820 entry in a buffer whose end lies in the ROM: push 0xefff; pop es; int 15h
    execute('68 ffef 07 cd 15', e820);
    expect(peek(0xefff0, 16).toString('hex')).toBe('000000000000000000fc090000000000');
    // With the stack in the ROM, make a call that fails, so that the BIOS tries to set the carry flag on that stack:
    // push 0xf000; pop ss; mov sp, 0x100; int 15h
    execute('68 00f0 17 bc 0001 cd 15', { ax: 0xc000 });
    expect(peek(0xf0000, 0x10000).equals(rom)).toBe(true);
  });

  test('E820 writes 20 bytes, ends with EBX = 0, and refuses a bad signature, buffer or index', () => {
    const good = { ax: 0xe820, bx: 0, cx: 24, dx: SMAP, di: 0x8000 };
    pc.machine.core.memory.fill(DATA + 0x8000, 24, 0xee);
    expect(int(0x15, good)).toMatchObject({ cf: 0, ax: SMAP, bx: 1, cx: 20 });
    expect(peek(DATA + 0x8000, 24).toString('hex')).toBe('000000000000000000fc09000000000001000000eeeeeeee');
    expect(int(0x15, { ...good, bx: 6 })).toMatchObject({ cf: 0, bx: 0 });
    for (const bad of [{ dx: 0 }, { cx: 19 }, { bx: 7 }, { ax: 0xe980 }]) {
      expect(int(0x15, { ...good, ...bad })).toMatchObject({ cf: 1, ah: 0x86 });
    }
  });

  test('with A20 off, FFFF:0010 wraps to address 0', () => {
    // Reads the word at FFFF:0010 with: push 0xffff; pop fs; mov ax, fs:[0x10]
    const readPast1M = () => execute('6aff 0fa1 64a11000').ax;
    const [low, high] = [peek(0, 2).readUInt16LE(), peek(0x100000, 2).readUInt16LE()];
    expect(int(0x15, { ax: 0x2400 }).cf).toBe(0);
    expect([int(0x15, { ax: 0x2402 }).al, readPast1M()]).toEqual([0, low]);
    expect(int(0x15, { ax: 0x2401 }).cf).toBe(0);
    expect([int(0x15, { ax: 0x2402 }).al, readPast1M()]).toEqual([1, high]);
  });
});

describe('video', () => {
  test('the mode is 80 by 25 colour text on a VGA, and there is no VBE', () => {
    expect(int(0x10, { ax: 0x0f00 }).ax).toBe(0x5003);
    expect(int(0x10, { ax: 0x1a00, bx: 0 })).toMatchObject({ al: 0x1a, bx: 8 });
    expect(int(0x10, { ax: 0x4f00 }).al).not.toBe(0x4f);
  });

  test('the teletype obeys control characters, wraps and scrolls', () => {
    teletype(`gone\r\nab\bc\x07${'\n'.repeat(23)}\r${'x'.repeat(81)}`);
    expect([screen()[0], ...screen().slice(23)]).toEqual(['ac', 'x'.repeat(80), 'x']);
    expect(int(0x10, { ax: 0x0300, bx: 0 }).dx).toBe(0x1801);
    expect(pc.machine.screen().cursor).toEqual({ row: 24, column: 1 });
  });

  test('cells and strings are written with their colours, and a window scrolls alone', () => {
    pc.machine.core.memory.write(DATA + 0x8000, Buffer.from('hello'));
    int(0x10, { ax: 0x1301, bx: 0x1e, cx: 5, dx: 0x0102, bp: 0x8000 });
    int(0x10, { ax: 0x0921, bx: 0x4f, cx: 2 });
    expect(int(0x10, { ax: 0x0800, bx: 0 }).ax).toBe(0x4f21);
    int(0x10, { ax: 0x0701, bx: 0x0700, cx: 0x0000, dx: 0x0503 });
    expect(screen().slice(0, 3)).toEqual(['', '    llo!!', '  he']);
    expect(pc.machine.screen().attributes[2 * 80 + 2]).toBe(0x1e);
  });

  test('the 8-line font gives 50 rows', () => {
    int(0x10, { ax: 0x1112, bx: 0 });
    expect([screen().length, peek(0x484, 1)[0]]).toEqual([50, 49]);
  });
});

describe('time', () => {
  test('INT 1Ah reads and sets the RTC in BCD', () => {
    expect(int(0x1a, { ax: 0x0400 })).toMatchObject({ cf: 0, cx: 0x2026, dx: 0x0101 });
    int(0x1a, { ax: 0x0300, cx: 0x1234, dx: 0x5600 });
    expect(int(0x1a, { ax: 0x0200, cx: 0, dx: 0 })).toMatchObject({ cx: 0x1234, dx: 0x5600 });
  });

  test('the timer ticks 18 times a second, calls INT 1Ch, and notes midnight', () => {
    // Hook INT 1Ch with a handler at 1000:8000 that counts its calls: inc bx; iret
    pc.machine.core.memory.write(DATA + 0x8000, Buffer.from('43cf', 'hex'));
    pc.machine.core.memory.write(4 * 0x1c, Buffer.from('00800010', 'hex'));
    int(0x1a, { ax: 0x0100, cx: 0x18, dx: 0xaf });
    // Wait for interrupts for one guest second: sti; hlt; jmp back
    const { bx: ticks } = execute('fb f4 ebfd', { bx: 0 });
    expect([18, 19]).toContain(ticks);
    expect([peek(0x46c, 4).readUInt32LE(), peek(0x470, 1)[0]]).toEqual([ticks - 1, 1]);
  });

  test('INT 15h AH=86h waits for the microseconds in CX:DX', () => {
    const before = pc.machine.ticks;
    expect(int(0x15, { ax: 0x8600, cx: 0x7, dx: 0xa120 }).cf).toBe(0);
    expect((pc.machine.ticks - before) / TICKS_PER_SECOND).toBeCloseTo(0.5, 3);
  });
});

test('INT 16h waits for a key from the console, and a check leaves it there', () => {
  expect(int(0x16, { ax: 0x0100 }).zf).toBe(1);
  expect(int(0x16, { ax: 0 }).kind).not.toBe('breakpoint');
  pc.machine.serialInput(Buffer.from('A\n'));
  expect(proceed()).toMatchObject({ kind: 'breakpoint', ax: 0x1e41 });
  expect(int(0x16, { ax: 0x0100 })).toMatchObject({ zf: 0, ax: 0x1c0d });
  expect(int(0x16, { ax: 0x1000 }).ax).toBe(0x1c0d);
});

test('a guest that polls for a key gets through a second in about a thousand calls', () => {
  // Poll for a key that never comes: mov ah, 1; int 0x16; jz back
  execute('b401 cd16 74fa');
  expect(pc.trace.length).toBeGreaterThan(900);
  expect(pc.trace.length).toBeLessThan(1100);
});

test('INT 14h sends on COM1, and times out on a port that is not there', () => {
  int(0x14, { ax: 0x00e3, dx: 0 });
  expect(int(0x14, { ax: 0x0121, dx: 0 }).ah & 0x80).toBe(0);
  expect(int(0x14, { ax: 0x013f, dx: 3 }).ah).toBe(0x80);
  expect(pc.output()).toBe('!');
});

test('INT 11h and INT 13h say that there is no drive, and INT 18h ends the boot', () => {
  expect(int(0x11).ax & 1).toBe(0);
  for (const ax of [0x0201, 0x0800, 0x4100, 0x4800])
    expect(int(0x13, { ax, dx: 0x80 })).toMatchObject({ cf: 1, ah: 1 });
  expect(int(0x13, { ax: 0x1500, dx: 0x80 })).toMatchObject({ cf: 0, ah: 0 });
  expect([int(0x18).kind, pc.warnings.length]).toEqual(['halt', 1]);
});

test('a guest can chain to a vector, and gets its flags back', () => {
  // Call the INT 15h handler through its vector, with the carry flag set:
  // stc; pushf; push 0; pop fs; call far fs:[0x54]
  expect(execute('f9 9c 6a00 0fa1 64ff1e5400', { ax: 0x8800 })).toMatchObject({ cf: 0, ax: 0xfbc0 });
});

test('the trace has each call, with what it read and what it gave', () => {
  int(0x15, { ax: 0xe820, bx: 0, cx: 20, dx: SMAP, di: 0x8000 });
  int(0x15, { ax: 0xc000 });
  expect(pc.trace).toEqual([
    'INT 15h AX=E820h memory map (ebx=0x0, edx=0x534d4150, ecx=0x14, es=0x1000, di=0x8000) -> eax=0x534d4150, ebx=0x1, ecx=0x14, cf=0',
    'INT 15h AX=C000h unsupported () -> ah=0x86, cf=1',
  ]);
});

test('a jump to the reset vector resets the machine, which then boots again', () => {
  expect(execute('ea f0ff 00f0').kind).toBe('reset');
  pc.machine.core.setTraps([]);
  pc.machine.reset();
  expect(proceed().kind).toBe('poweroff');
  expect(pc.output()).toContain('probe done');
});

test('a machine restored before its first instruction boots with no kernel file, but only once', async () => {
  const { machine, config, host, output, warnings } = await powerOn(request(PROBE));
  const state = machine.save();
  const restored = new Machine({ ...config, firmware: await resumeFirmware(state.firmware) }, host, state);
  for (const page of machine.core.ram.writtenPages())
    restored.core.memory.write(page, machine.core.memory.read(page, 4096));
  expect(restored.run(TICKS_PER_SECOND).kind).toBe('poweroff');
  expect(output()).toContain('probe done');
  restored.reset();
  expect([restored.run(2 * TICKS_PER_SECOND).kind, warnings.length]).toEqual(['halt', 1]);
});
