import { expect, it } from 'vitest';
import { decodeText } from '../../common/text-file.js';

const CLEAN = 'name: né 😀\nsecond\n';
const utf16 = (text: string) => Buffer.from(text, 'utf16le');

it.each([
  ['UTF-8', Buffer.from(CLEAN)],
  ['UTF-8 with a BOM', Buffer.from(`\ufeff${CLEAN}`)],
  ['CRLF', Buffer.from(CLEAN.replaceAll('\n', '\r\n'))],
  ["a serial line's CRLF, converted once more", Buffer.from(CLEAN.replaceAll('\n', '\r\r\n'))],
  ['CR', Buffer.from(CLEAN.replaceAll('\n', '\r'))],
  ['UTF-16LE', utf16(`\ufeff${CLEAN}`)],
  ['UTF-16BE', utf16(`\ufeff${CLEAN}`).swap16()],
  ['UTF-16LE with no BOM', utf16(CLEAN)],
  ['UTF-16BE with no BOM', utf16(CLEAN).swap16()],
  ['UTF-32LE', new Uint8Array(Uint32Array.from(`\ufeff${CLEAN}`, (each) => each.codePointAt(0) ?? 0).buffer)],
])('a file in %s reads like a clean one', (_name, bytes) => {
  expect(decodeText('file', bytes)).toBe(CLEAN);
});

it('names the line that is in a legacy code page', () => {
  expect(() => decodeText('a.txt', Buffer.from('one\nné\n', 'latin1'))).toThrow('a.txt:2 is not valid UTF-8');
});
