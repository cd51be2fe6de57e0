import { crc32 } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { assemble } from '../support/assemble.js';
import { BARE, BareCore, PAGE } from '../support/bare-core.js';

const LONG_ENOUGH = 1e8;

/** Runs a program on the translator, and checks that the interpreter ends in the same state. */
function run(source, prepare = (_bare) => {}, options = {}) {
  const code = assemble(source, { real: 16, protected: 32 }[options.mode] ?? 64, BARE.code);
  const [reference, bare] = ['interpreter', 'jit'].map((engine) => {
    const bare = new BareCore({ engine, translateAfter: 2, ...options });
    prepare(bare);
    expect(bare.execute(code, LONG_ENOUGH)).toBe('halted');
    return bare;
  });
  expect(bare.core.cpu.save()).toEqual(reference.core.cpu.save());
  expect(bare.exceptions).toEqual(reference.exceptions);
  return { bare, cpu: bare.core.cpu, statistics: bare.core.statistics() };
}

describe('control flow', () => {
  test('a loop with two entries sums correctly', () => {
    const { cpu, statistics } = run(`
      xor eax, eax; mov ebx, 1000
      1: mov ecx, 10; test bl, 1; jz 3f
      2: add eax, 3
      3: inc eax; dec ecx; jnz 2b
      dec ebx; jnz 1b`);
    expect(cpu.get('rax')).toBe(BigInt(500 * 40 + 500 * 37));
    expect(statistics.translatedInstructions).toBeGreaterThan(10 * statistics.interpretedInstructions);
  });

  test.each([2, 3, 5, 8, 13, 50])('a bitwise CRC is right when hot after %i runs', (translateAfter) => {
    const data = Uint8Array.from({ length: 2000 }, (_, index) => index * index);
    const { cpu } = run(
      `mov eax, -1; mov esi, ${BARE.free}; mov ecx, ${data.length}; xor edx, edx
       1: cmp rcx, rdx; je 4f
       movzx edi, byte ptr [rsi + rdx]; xor eax, edi; mov edi, 8
       2: mov r8d, eax; and r8d, 1; je 3f; mov r8d, 0xedb88320
       3: shr eax, 1; xor eax, r8d; dec edi; jne 2b
       inc rdx; jmp 1b
       4: not eax`,
      (bare) => bare.core.memory.write(BARE.free, data),
      { translateAfter },
    );
    expect(cpu.get('rax')).toBe(BigInt(crc32(data)));
  });

  test.each(['long', 'protected'])('recursion 50,000 calls deep does not exhaust the host stack (%s)', (mode) => {
    const { cpu } = run(
      `mov esp, 0x1ff000; xor eax, eax; mov ecx, 50000; call 1f; hlt
       1: dec ecx; jz 2f; call 1b
       2: inc eax; ret`,
      undefined,
      { mode },
    );
    expect(cpu.get('rax')).toBe(50000n);
  });

  test('a callee that changes its return address is followed, though it was copied into its caller', () => {
    const { cpu } = run(`
      xor eax, eax; mov ecx, 1000
      1: call 3f; inc eax
      dec ecx; jnz 1b; hlt
      3: mov edx, ecx; and edx, 1; add edx, edx; add [rsp], rdx; ret`);
    expect(cpu.get('rax')).toBe(500n);
  });

  test('a call through a stub follows its pointer, and faults in the stub once that is not canonical', () => {
    const { bare, cpu } = run(`
      xor eax, eax; mov ebx, ${BARE.free}; mov qword ptr [rbx], offset 3f
      1: mov ecx, 1000
      2: call 5f; 6: dec ecx; jnz 2b
      mov qword ptr [rbx], offset 4f; cmp eax, 1000; je 1b
      mov byte ptr [rbx + 7], 0x80; mov esi, offset 5f; mov edi, offset 6b; jmp 1b
      3: inc eax; ret
      4: add eax, 100; ret
      5: jmp [rbx]`);
    expect(cpu.get('rax')).toBe(101000n);
    expect(bare.exceptions.map(({ vector }) => vector)).toEqual([13]);
    const frame = Number(cpu.get('rsp'));
    expect(bare.read64(frame + 8)).toBe(cpu.get('rsi'));
    expect(bare.read64(Number(bare.read64(frame + 32)))).toBe(cpu.get('rdi'));
  });

  test('a fault in a hot loop sees the registers and flags of the instruction before it', () => {
    const { bare, cpu } = run('mov esi, 0x1f0000; 1: add rsi, 8; cmp rsi, 0x200000; mov rax, [rsi]; jmp 1b');
    expect(bare.exceptions.map(({ vector }) => vector)).toEqual([14]);
    expect(cpu.get('cr2')).toBe(0x200000n);
    // The RFLAGS in the fault's frame has RF, ZF, PF and the bit that is always set.
    expect(bare.read64(Number(cpu.get('rsp')) + 24)).toBe(0x10046n);
  });

  test('accesses that share a check still work when they lie across two pages, and stop leaving the region', () => {
    const { cpu, statistics } = run(`
      mov esi, 0x100ff8; mov ecx, 100000
      1: add qword ptr [rsi], 1; add qword ptr [rsi + 8], 2; dec ecx; jnz 1b
      mov rax, [rsi]; mov rbx, [rsi + 8]`);
    expect([cpu.get('rax'), cpu.get('rbx')]).toEqual([100000n, 200000n]);
    expect(statistics.slowExits).toBeLessThan(100);
  });

  test('shared checks that each fail seldom, but often in all, stop leaving the region too', () => {
    const crossing = 'add qword ptr [rsi], 1; add qword ptr [rsi + 8], 2; mov ecx, 200; 2: dec ecx; jnz 2b';
    const { cpu, statistics } = run(`
      mov esi, 0x100ff8; mov edx, 2000
      1: ${Array(12).fill(crossing).join('\n')}
      dec edx; jnz 1b
      mov rax, [rsi]; mov rbx, [rsi + 8]`);
    expect([cpu.get('rax'), cpu.get('rbx')]).toEqual([24000n, 48000n]);
    expect(statistics.slowExits).toBeLessThan(1000);
  });

  test.each([0x100, 0xe00])('a table at page offset %i is read through the page that each entry is on', (offset) => {
    const table = new Uint8Array(Uint32Array.from({ length: 256 }, (_, index) => index * index).buffer);
    const { cpu, statistics } = run(
      `xor eax, eax; mov esi, ${0x40000000 + offset}; mov ecx, 25600
       1: movzx edx, cl; add eax, [rsi + rdx * 4]; dec ecx; jnz 1b`,
      (bare) => {
        bare.map(0x40000000n, 0x182000, 0x1000, PAGE.all);
        bare.map(0x40001000n, 0x180000, 0x1000, PAGE.all);
        bare.core.memory.write(0x182000 + offset, table.subarray(0, 0x1000 - offset));
        bare.core.memory.write(0x180000, table.subarray(0x1000 - offset));
      },
    );
    expect(cpu.get('rax')).toBe(BigInt((100 * 255 * 256 * 511) / 6));
    expect(statistics.slowExits).toBeLessThan(100);
  });

  test('a pointer that only one of two joining paths has moved is checked again', () => {
    const { cpu } = run(`
      xor eax, eax; mov ecx, 1000; mov qword ptr [0x100000], 1; mov qword ptr [0x100008], 1000
      1: mov esi, 0x100000; add rax, [rsi]; test cl, 1; jz 2f; add rsi, 8
      2: add rax, [rsi]; dec ecx; jnz 1b`);
    expect(cpu.get('rax')).toBe(1000n + 500n + 500n * 1000n);
  });
});

describe('the code cache', () => {
  test('a hot loop that rewrites its own immediate runs the new bytes at once', () => {
    const { cpu } = run(`
      xor eax, eax; mov ecx, 300
      1: cmp ecx, 100; jne 2f; mov byte ptr [2f + 2], 5
      2: add eax, 1; dec ecx; jnz 1b`);
    expect(cpu.get('rax')).toBe(200n + 100n * 5n);
  });

  test('a write to data beside code discards nothing', () => {
    const { statistics } = run('mov ecx, 100; 1: inc dword ptr [2f]; dec ecx; jnz 1b; hlt; 2: .long 0');
    expect(statistics).toMatchObject({ translatedRegions: 1, invalidatedRegions: 0 });
  });

  test('one translation serves every address that its page is mapped at', () => {
    const routine = assemble('mov ecx, 100; 1: lea rdx, [rip]; dec ecx; jnz 1b; add rax, rdx; ret');
    const { cpu, statistics } = run(
      'xor eax, eax; mov ebx, 0x40000000; call rbx; mov ebx, 0x50000000; call rbx',
      (bare) => {
        bare.core.memory.write(BARE.free, routine);
        for (const linear of [0x40000000n, 0x50000000n]) bare.map(linear, BARE.free, 0x1000, PAGE.all);
      },
    );
    expect(cpu.get('rax')).toBe(0x90000000n + 2n * 12n);
    expect(statistics.translatedRegions).toBe(1);
  });

  test('a callee on another page is looked up again after that page is remapped', () => {
    const source = (entry) => `
      xor eax, eax; mov ecx, 200
      1: call 0x180000; cmp ecx, 100; jne 2f
      mov qword ptr [${entry}], 0x181007; invlpg [0x180000]
      2: dec ecx; jnz 1b`;
    const { cpu } = run(source(new BareCore().pageEntry(0x180000n)), (bare) => {
      bare.core.memory.write(0x180000, assemble('inc eax; ret'));
      bare.core.memory.write(0x181000, assemble('add eax, 1000; ret'));
    });
    expect(cpu.get('rax')).toBe(101n + 99n * 1000n);
  });

  test('a caller whose TLB entry its callee displaced returns to what is mapped now', () => {
    // These addresses are 128 MiB apart, so they share a TLB entry.
    const [caller, callee] = [0x40000000, 0x48000000];
    const entry = new BareCore().pageEntry(BigInt(caller));
    const loop = (step) =>
      assemble(`1: call rbx; add eax, ${step}; cmp ecx, 100; jne 2f; mov qword ptr [${entry}], 0x181007
                2: dec ecx; jnz 1b; ret`);
    const { cpu } = run(`xor eax, eax; mov ecx, 200; mov ebx, ${callee}; mov edx, ${caller}; call rdx`, (bare) => {
      bare.map(BigInt(caller), 0x180000, 0x1000, PAGE.all);
      bare.map(BigInt(callee), 0x182000, 0x1000, PAGE.all);
      for (const [index, code] of [loop(1), loop(100), assemble('ret')].entries()) {
        bare.core.memory.write(0x180000 + index * 0x1000, code);
      }
    });
    expect(cpu.get('rax')).toBe(101n + 99n * 100n);
  });

  test('code that is rewritten over and over evicts none that stays', () => {
    const { cpu, statistics } = run(
      `xor eax, eax; mov ebx, ${BARE.free}; mov edx, 18000
       1: mov [rbx + 1], edx; mov ecx, 50
       2: call rbx; dec ecx; jnz 2b
       dec edx; jnz 1b`,
      // The code that the loop calls and rewrites is: add eax, imm32; ret
      (bare) => bare.core.memory.write(BARE.free, Uint8Array.of(0x05, 0, 0, 0, 0, 0xc3)),
    );
    expect(cpu.get('rax')).toBe(BigInt.asUintN(32, (50n * 18000n * 18001n) / 2n));
    expect(statistics.translatedRegions).toBeGreaterThan(16384);
    expect(statistics.evictedRegions).toBe(0);
  });

  test('more hot routines than it has room for evict the oldest', () => {
    const routines = 20000;
    const { cpu, statistics } = run(
      `xor eax, eax; mov edx, 40
       1: mov ebx, ${BARE.free}
       2: call rbx; add ebx, 4; cmp ebx, ${BARE.free + 4 * routines}; jne 2b
       dec edx; jnz 1b`,
      // Each of the routines that the loop calls is: inc rax; ret
      (bare) => bare.core.memory.write(BARE.free, new Uint8Array(new Uint32Array(routines).fill(0xc3c0ff48).buffer)),
    );
    expect(cpu.get('rax')).toBe(BigInt(40 * routines));
    expect(statistics.evictedRegions).toBeGreaterThan(0);
  });

  test.each([
    ['a large program makes the cache grow', 1 << 20, false],
    ['more code than it can ever hold is dropped and decoded again', 3 << 20, true],
  ])('%s', (_, length, isDropped) => {
    const { cpu, statistics } = run(
      `xor eax, eax; mov ebx, ${BARE.free}; call ebx; call ebx`,
      (bare) => {
        // The called code is `length` times INC EAX (0x40 in 32-bit code), and then a RET.
        bare.core.memory.fill(BARE.free, length, 0x40);
        bare.core.memory.write(BARE.free + length, Uint8Array.of(0xc3));
      },
      { mode: 'protected', ram: 8 << 20, translateAfter: 3 },
    );
    expect(cpu.get('rax')).toBe(BigInt(2 * length));
    expect(statistics.cacheFlushes > 0).toBe(isDropped);
  });

  test('a cache full of overwritten code is dropped, and does not grow', () => {
    const length = 1 << 16;
    const { cpu, statistics } = run(
      `xor esi, esi; mov ebx, ${BARE.free}; mov edx, 16
       1: mov edi, ebx; mov ecx, ${length}; mov al, 0x46; rep stosb; mov byte ptr [edi], 0xc3
       call ebx; dec edx; jnz 1b`,
      undefined,
      { mode: 'protected' },
    );
    expect(cpu.get('rsi')).toBe(BigInt(16 * length));
    expect(statistics.cacheFlushes).toBe(1);
  });
});

describe('segmented code', () => {
  test('a real-mode loop is translated, and its 16-bit addresses wrap', () => {
    const { cpu, statistics } = run(
      `mov ax, 0x2000; mov ds, ax; mov bx, 0xff00; mov cx, 0x200
       1: mov [bx], cl; inc bx; dec cx; jnz 1b
       mov al, [0]; mov ah, [0xff]`,
      undefined,
      { mode: 'real' },
    );
    expect(cpu.get('rax')).toBe(0x0100n);
    expect(statistics.translatedInstructions).toBeGreaterThan(1500);
  });

  test('a hot jump beyond the limit of CS faults at the jump', () => {
    const { bare } = run(
      'mov ecx, 500; 1: dec ecx; jz 2f; jmp 1b; .org 0x200; 2: hlt',
      ({ core: { cpu } }) => cpu.setSegment('cs', { ...cpu.segment('cs'), limit: BARE.code + 0xff }),
      { mode: 'protected' },
    );
    expect(bare.exceptions).toEqual([{ vector: 13, errorCode: 0, rip: BigInt(BARE.code + 6) }]);
  });
});
