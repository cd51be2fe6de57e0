import { afterEach, expect, test, vi } from 'vitest';
import { InputFeed } from '../../../host/session/input-feed.js';

afterEach(() => vi.restoreAllMocks());

function firstWaits(openSince?: number) {
  vi.spyOn(performance, 'now').mockReturnValue(100);
  const silent = { [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => {}) }) };
  const feed = new InputFeed(silent, { pending: () => 0 }, openSince);
  return [feed.topUp(), feed.topUp()];
}

test('the guest waits for a source that has only just been asked', () => {
  expect(firstWaits()).toEqual([20, 20]);
});

test('a pipe that has been silent since the process began gets one look, and no wait', () => {
  expect(firstWaits(0)).toEqual([1, 0]);
});
