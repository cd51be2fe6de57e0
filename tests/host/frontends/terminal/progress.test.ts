import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { withProgress } from '../../../../host/frontends/terminal/progress.js';

beforeEach(() => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval', 'performance'] });
  vi.stubEnv('TERM', 'xterm');
});
afterEach(() => vi.useRealTimers());

async function shown(isTTY, milliseconds) {
  const writes = [];
  const work = async (update) => {
    vi.advanceTimersByTime(milliseconds);
    update('unpacking');
    vi.advanceTimersByTime(milliseconds);
  };
  await withProgress('fetching', work, { isTTY, write: (text) => writes.push(text) });
  return writes;
}

test('a quick step says nothing', async () => {
  expect(await shown(true, 100)).toEqual([]);
});

test('a log gets one line for each stage', async () => {
  expect(await shown(false, 1000)).toEqual(['zeropage: fetching\n', 'zeropage: fetching: unpacking\n']);
});

test('a terminal gets a live line, which is wiped at the end', async () => {
  const [last, wipe] = (await shown(true, 1000)).slice(-2);
  expect(last).toContain('fetching: unpacking (2 s)');
  expect(wipe).toBe('\r\x1b[K');
});
