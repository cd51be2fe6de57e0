// Tests random control-flow graphs with few memory accesses. In such code the translator defers registers and flags
// across joins, and enters loops in the middle.

import { expect, test } from 'vitest';
import { assemble } from '../support/assemble.js';
import { BARE, BareCore } from '../support/bare-core.js';
import { Random } from '../support/random.js';

const PROGRAMS = Number(process.env.ZEROPAGE_PROGRAMS ?? 60);
const REGISTERS = ['eax', 'ecx', 'edx', 'esi', 'edi'];
const CONDITIONS = 'o b ae e ne be a s ns p l ge le g'.split(' ');

function tangle(random, bits) {
  const blocks = random.between(4, 16);
  const register = () => random.pick(REGISTERS);
  const label = () => `block${random.below(blocks)}`;
  const [frame, pointerSize] = bits === 64 ? ['rbp', 'qword'] : ['ebp', 'dword'];
  const slot = () => `[${frame} + ${4 * random.below(8)}]`;
  const aimStub = () => `mov ${pointerSize} ptr [${frame} + 32], offset ${random.pick(['leaf', 'outer'])}`;
  const instruction = () =>
    random.pick([
      `mov ${register()}, ${random.below(9)}`,
      `mov ${register()}, ${register()}`,
      `${random.pick(['add', 'adc', 'sub', 'sbb', 'xor', 'cmp', 'test'])} ${register()}, ${register()}`,
      `${random.pick(['inc', 'dec', 'neg'])} ${register()}`,
      `${random.pick(['shl', 'sar', 'rol', 'bt'])} ${register()}, ${random.between(1, 3)}`,
      `${random.pick(['shr', 'ror'])} ${register()}, cl`,
      `cmov${random.pick(CONDITIONS)} ${register()}, ${register()}`,
      `set${random.pick(CONDITIONS)} ${random.pick(['al', 'ch'])}`,
      random.pick([`mov ${slot()}, ${register()}`, `add ${register()}, ${slot()}`, 'call leaf', 'call outer', 'nop']),
      random.pick(['call stub', 'call relay', aimStub()]),
    ]);
  const straight = () => Array.from({ length: random.below(4) }, instruction).join('\n');
  const leafBody = () => straight().replace(/call \w+/g, 'nop');
  // EBX steps through a pseudo-random sequence, so that no branch always goes the same way.
  const stir = 'imul ebx, ebx, 1664525; add ebx, 1013904223';
  const table = (index) => {
    const [width, directive] = bits === 64 ? ['rax * 8', '.quad'] : ['eax * 4', '.long'];
    const targets = Array.from({ length: 4 }, label);
    return `${stir}; mov eax, ebx; shr eax, 30; jmp [table${index} + ${width}]; table${index}: ${directive} ${targets}`;
  };
  const ending = (index) =>
    random.pick([
      '',
      `j${random.pick(CONDITIONS)} block${random.between(index + 1, blocks)}`,
      `${stir}; js ${label()}`,
      `${stir}; js ${label()}; j${random.pick(CONDITIONS)} ${label()}`,
      random.oneIn(3) ? table(index) : '',
    ]);
  const body = Array.from({ length: blocks }, (_, index) => `block${index}:\n${straight()}\n${ending(index)}`);
  return `mov ebp, ${BARE.free}; ${aimStub()}; jmp block0
    stub: ${random.pick(['', 'inc edx'])}\n jmp [${frame} + 32]
    relay: call stub; adc esi, edx; ret
    .org ${0x1000 - random.below(300)}
    ${body.join('\n')}
    block${blocks}: jmp block0
    leaf: ${leafBody()}\n jc 1f\n ${leafBody()}\n 1: ret
    outer: ${leafBody()}\n call leaf\n ${'lea ecx, [ecx + 1]\n'.repeat(random.below(40))} ret`;
}

test.each([32, 64])('both engines agree on tangled %i-bit code', (bits) => {
  for (let seed = 1; seed <= PROGRAMS; seed++) {
    const random = new Random(seed);
    const source = tangle(random, bits);
    const code = assemble(source, bits, BARE.code);
    const options = { mode: bits === 64 ? 'long' : 'protected', translateAfter: random.pick([1, 2, 5, 20]) };
    const cores = ['interpreter', 'jit'].map((engine) => new BareCore({ ...options, engine }).core);
    for (const core of cores) core.memory.write(BARE.code, code);
    for (let deadline = 1000; deadline < 300_000; deadline += random.below(deadline)) {
      const [reference, translated] = cores.map((core) => [core.run(deadline), core.cpu.save()]);
      expect(translated, `seed ${seed}, by tick ${deadline}:\n${source}`).toEqual(reference);
    }
  }
});
