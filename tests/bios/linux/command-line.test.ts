import { describe, expect, test } from 'vitest';
import { allInitrds, encodeCommandLine, memoryLimit, videoMode } from '../../../bios/linux/command-line.js';
import { file, PROBE, request } from '../images.js';

describe('vga=', () => {
  test.each([
    ['vga=normal', 0xffff],
    ['vga=ext', 0xfffe],
    ['vga=ask', 0xfffd],
    ['vga=791', 791],
    ['vga=0x317', 0x317],
    ['vga=0X31a', 0x31a],
    ['vga=017', 15],
    ['vga=0', 0],
    ['vga=ext\tvga="ask"', 0xfffd],
    ['novga=1 a="b vga=ask" -- vga=ext', undefined],
  ])('%s gives %s', (line, mode) => expect(videoMode(line)).toBe(mode));

  test.each(['big', '', '08', '0x', '65536', '1k'])('"%s" is refused', (text) => {
    expect(() => videoMode(`vga=${text}`)).toThrow(`vga=${text} names no video mode`);
  });
});

test.each([
  ['mem=4096', 4096],
  ['mem=1k', 2 ** 10],
  ['mem=256M', 2 ** 28],
  ['mem=256mb', 2 ** 28],
  ['mem=0x10M', 2 ** 24],
  ['mem=010m', 2 ** 23],
  ['mem=1g', 2 ** 30],
  ['mem=1T', 2 ** 40],
  ['mem=1p', 2 ** 50],
  ['mem=1E', 2 ** 60],
  ['mem=0x1e', 30],
  ['mem=1G mem=64M mem=2G', 2 ** 26],
  ['mem=nopentium mem=0 mem= highmem=1M -- mem=1M', Number.POSITIVE_INFINITY],
])('%s ends memory at %d, as the kernel reads it', (line, limit) => expect(memoryLimit(line)).toBe(limit));

test('initrd= adds its files after those of the request', () => {
  const commandLine = 'initrd=one noinitrd initrd="two words" -- initrd=three';
  const given = request(PROBE, { commandLine, initrds: [file('zero', '')], readFile: (path) => file(path, '') });
  expect(allInitrds(given).map(({ name }) => name)).toEqual(['zero', 'one', 'two words']);
});

test('the limit counts bytes, and a line with a NUL is refused', () => {
  expect([...encodeCommandLine('é', 2, 'k')]).toEqual([0xc3, 0xa9, 0]);
  expect(() => encodeCommandLine('éa', 2, 'k')).toThrow('has 3 bytes, and k takes at most 2');
  expect(() => encodeCommandLine('a\0b', 9, 'k')).toThrow('NUL');
});
