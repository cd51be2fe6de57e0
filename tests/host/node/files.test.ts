import { truncateSync } from 'node:fs';
import { expect, test } from 'vitest';
import { bytesOf, contentOf, partOf, piecesOf } from '../../../bios/content.js';
import { openInput } from '../../../host/node/files.js';
import { scratchFile } from '../../support/scratch.js';

const LARGE = Buffer.from(Uint8Array.from({ length: 1_500_001 }, (_, index) => index % 251));
const LIMIT = 2 ** 30;

test('a large file gives the same bytes whole, in part and in pieces', () => {
  const file = openInput(scratchFile('large', LARGE), LIMIT);
  const pieces = Array.from(piecesOf(partOf(contentOf(file), 513)), (piece) => piece.slice());
  expect(pieces.length).toBeGreaterThan(1);
  expect(Buffer.concat(pieces).equals(LARGE.subarray(513))).toBe(true);
  expect([...bytesOf(contentOf(file), LARGE.length - 2, 100)]).toEqual([...LARGE.subarray(-2)]);
  expect(LARGE.equals(file.bytes)).toBe(true);
  file.close();
});

test('a file that is cut short after it was opened is named', () => {
  const path = scratchFile('large', LARGE);
  const file = openInput(path, LIMIT);
  truncateSync(path, 1000);
  expect(() => file.bytes).toThrow(`${path} became shorter while it was being read.`);
  file.close();
});
