// Generates test cases (see ../scenario.ts) for what each privilege level may do with ports, flags and system
// registers. Bochs gives the expected results.
import { descriptor, TSS, TYPE } from '../arena.js';
import { AT, GDT } from '../layout.js';
import { CR0, CR4, FLAG } from '../scenario.js';
import { anySize, dataOperand, EVERY_MODE, type Family, mostly, scenarioIn } from './parts.js';

/** No PC has a device at these ports, so reads return all ones. */
const SILENT_PORTS = 0x110;

export const ports: Family = (random) => {
  const s = scenarioIn(random, EVERY_MODE);
  const map = 0x68 + random.below(8);
  const byte = map + SILENT_PORTS / 8;
  s.write(AT.tss + TSS.ioMap, 2, map);
  s.write(AT.tss + byte, 3, random.next() & random.next() & random.next());
  s.write(
    AT.gdt + GDT.tss,
    8,
    descriptor({ type: TYPE.tss, base: AT.tss, limit: byte + mostly(random, 8, random.below(3), 4) }),
  );
  s.set('dx', SILENT_PORTS + random.below(12));
  s.set('cx', random.below(3));
  s.set('si', AT.data + 0x100 - s.bases.ds);
  s.set('di', AT.data + 0x100 - s.bases.es);
  const register = random.pick(['al', 'ax', 'eax']);
  const string = `${random.pick(['', 'rep '])}${random.pick(['ins', 'outs'])}${random.pick(['b', 'w', 'd'])}`;
  s.source = random.pick([
    `in ${register}, dx`,
    `out dx, ${register}`,
    string,
    `in ${register}, 0xe0`,
    `out 0xe0, ${register}`,
  ]);
  return s;
};

export const flagInstructions: Family = (random) => {
  const s = scenarioIn(random, EVERY_MODE);
  s.setStack(4, [random.next() & ~FLAG.tf]);
  s.flags |= random.next() & (FLAG.ac | FLAG.nt | 0x200000);
  const { prefix } = anySize(s);
  s.source = random.pick([
    'cli',
    'sti',
    `${prefix}pushf`,
    `${prefix}popf`,
    `${prefix}popf; ${prefix}pushf`,
    'stac',
    'clac',
  ]);
  return s;
};

export const privilegedInstructions: Family = (random) => {
  const s = scenarioIn(random, EVERY_MODE);
  const [ax, dx] = (['ax', 'dx'] as const).map((name) => s.name(name, Math.max(s.bits, 32)));
  s.flipControl('cr4', random.next() & (CR4.tsd | CR4.de | CR4.fsgsbase));
  s.set('cx', random.pick([0x174, 0x176, 0xc0000081, 0xc0000082, 0x12345678]));
  const noClock = '; mov eax, 0; mov edx, 0; mov ecx, 0';
  const forms = [
    'clts',
    'mov eax, 0; cpuid; mov eax, 0',
    'rdrand eax; mov eax, 0',
    'wbinvd',
    'invd',
    'rdmsr',
    'rdmsr; xor al, 8; wrmsr; rdmsr',
    `rdtsc${noClock}`,
    `rdtscp${noClock}`,
    `invlpg ${dataOperand(s)}`,
    `smsw ${random.pick(['ax', 'eax', `word ptr ${dataOperand(s)}`])}`,
    `mov ${ax}, cr${random.pick([0, 1, 2, 3, 4, 5])}`,
    `mov cr2, ${dx}`,
    `mov ${ax}, dr${random.below(8)}`,
    `mov dr${random.below(4)}, ${dx}; mov ${ax}, dr0`,
  ];
  if (s.cpl > 0) forms.push('hlt', 'rdpmc');
  if (s.mode !== 'real') forms.push('lmsw dx');
  const bases = ['swapgs; rdgsbase rax', 'wrfsbase rdx; rdfsbase rax', 'wrgsbase edx; rdgsbase eax'];
  s.source = random.pick(s.bits === 64 && random.oneIn(2) ? bases : forms);
  return s;
};

/** Flips a bit of a control register, a debug register or EFER, reads it back, and restores it for driver.s. */
export const controlRegisters: Family = (random) => {
  const s = scenarioIn(random, ['protected', 'long'], { cpl: [0], bits: [32, 64] });
  const [ax, bx, si] = (['ax', 'bx', 'si'] as const).map((name) => s.name(name));
  const bits = {
    cr0: [0, 1, 2, 3, 4, 5, 6, 16, 17, 18, 29, 30, 31],
    cr4: [2, 3, 4, 7, 8, 9, 10, 15, 16, 19, 21, 26, 31, ...(s.mode === 'long' ? [5] : [])],
    dr6: [0, 3, 4, 12, 13, 14, 15, 17, 31],
    dr7: [8, 9, 10, 12, 14, 16, 20, 31],
    efer: [0, 1, 8, 9, 11, 12],
  };
  const name = random.pick(Object.keys(bits));
  const bit = s.bits === 64 && random.oneIn(8) ? 40 : random.pick(bits[name]);
  s.set('bx', 1n << BigInt(bit));
  s.set('cx', 0xc0000080);
  const [get, put] = name === 'efer' ? ['rdmsr', 'wrmsr'] : [`mov ${ax}, ${name}`, `mov ${name}, ${ax}`];
  s.source = `${get}; xor ${ax}, ${bx}; ${put}; ${get}; mov ${si}, ${ax}; xor ${ax}, ${bx}; ${put}`;
  s.ignoreFlags(0x8d5);
  return s;
};

export const floatingPointGuards: Family = (random) => {
  const s = scenarioIn(random, ['real', 'long']);
  s.flipControl('cr0', random.next() & (CR0.mp | CR0.em | CR0.ts));
  s.flipControl('cr4', mostly(random, 0, CR4.sse, 3));
  const operand = dataOperand(s);
  const forms = [
    'fwait',
    'fninit',
    'fnop',
    `fninit; fnstcw ${operand}`,
    'emms',
    'pxor mm0, mm0; emms',
    'xorps xmm0, xmm0',
    'sfence',
  ];
  s.source = random.pick([...forms, `stmxcsr ${operand}`]);
  return s;
};
