import { expect, test } from 'vitest';
import { keyCombination, keystrokes } from '../../host/machine/keys.js';
import { Bench, MILLISECOND, SECOND } from './support/bench.js';
import { boardBench } from './support/qemu-boards.js';

const type = (bench: Bench, bytes: Uint8Array) => bench.board.inputs.get('keyboard').receive(bytes);

/** Polls until the keyboard has been silent for a while. */
function readAll(bench: Bench) {
  const bytes: number[] = [];
  for (let silent = 0; silent < 20; silent++) {
    bench.wait(MILLISECOND);
    if (!(bench.in(0x64) & 1)) continue;
    bytes.push(bench.in(0x60));
    silent = 0;
  }
  return Buffer.from(bytes).toString('hex');
}

test.each([
  [keystrokes('a!\r\n'), '1e9e2a0282aa1c9c', '1cf01c1216f016f0125af05a'],
  [keyCombination('Ctrl+Alt+Delete'), '1d38e053e0d3b89d', '1411e071e0f071f011f014'],
  [keyCombination('f7'), '41c1', '83f083'],
  [keyCombination('Up'), 'e048e0c8', 'e075e0f075'],
])('keys come in set 1 with translation, and in set 2 without (%#)', (keys, set1, set2) => {
  const bench = new Bench();
  type(bench, keys);
  expect(readAll(bench)).toBe(set1);
  bench.out(0x64, 0x60);
  bench.out(0x60, 0x05);
  type(bench, keys);
  expect(readAll(bench)).toBe(set2);
});

test('no key is lost while the guest does not read, has the keyboard off, or is saved', () => {
  const bench = new Bench();
  bench.out(0x64, 0xad);
  type(bench, keystrokes('q'.repeat(100)));
  expect(readAll(bench)).toBe('');
  bench.out(0x64, 0xae);
  bench.wait(SECOND);
  const restored = new Bench();
  restored.ticks = bench.ticks;
  restored.board.load(bench.board.save());
  expect(readAll(restored)).toBe('1090'.repeat(100));
});

test('a halt waits for a key on pc, and on the default board only once it has been typed on', () => {
  const [minimal, pc] = [new Bench(), boardBench('pc')];
  for (const bench of [minimal, pc]) bench.unmask(1);
  expect([minimal.board.inputWakesCpu, pc.board.inputWakesCpu]).toEqual([false, true]);
  type(minimal, keystrokes('a'));
  expect([minimal.board.inputWakesCpu, minimal.halt(), minimal.take()]).toEqual([true, 5 * MILLISECOND, 0x09]);
});

test('each character names its key, and a symbol brings its Shift', () => {
  for (const character of ' \n\t~!@#$%^&*()_+{}|:"<>?a1/') {
    expect(keyCombination(character), character).toEqual(keystrokes(character));
  }
  for (const keys of ['Ctrl++', 'Ctrl + +', 'Ctrl+Shift++']) {
    expect(Buffer.from(keyCombination(keys)).toString('hex'), keys).toBe('1d2a0d8daa9d');
  }
  expect(keyCombination('Ctrl+C')).toEqual(keyCombination('ctrl+c'));
  expect(() => keyCombination('Ctrl+')).toThrow('no key ""');
});

test('a key that the keyboard lacks is refused by name', () => {
  expect(() => keystrokes('naïve')).toThrow('no key for "ï"');
  expect(() => keyCombination('Ctrl+Entr')).toThrow('no key "Entr"');
});
