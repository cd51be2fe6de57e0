import { expect, test } from 'vitest';
import { availableFrom } from '../../../host/node/available-memory.js';

const MIB = 2 ** 20;
const meminfo = (swapKib: number) => `MemFree:   1024 kB\nMemAvailable:  819200 kB\nSwapFree:  ${swapKib} kB\n`;

test.each([
  ['what Linux can free', meminfo(0), 0, 800 * MIB],
  ['free swap too', meminfo(1024), 0, 801 * MIB],
  ["the rest of a container's limit", meminfo(0), 512 * MIB, 412 * MIB],
  ['no more than the host has, whatever the limit', meminfo(0), 2 ** 64, 800 * MIB],
  ['everything where the kernel does not say', '', 0, Number.POSITIVE_INFINITY],
])('the available memory is %s', (_name, text, limit, expected) => {
  expect(availableFrom(text, limit, 100 * MIB)).toBe(expected);
});
