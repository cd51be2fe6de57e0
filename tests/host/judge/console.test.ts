import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { plainText } from '../../../host/judge/console/plain-text.js';
import { search } from '../../../host/judge/console/search.js';
import { TRANSCRIPT_LIMIT, Transcript } from '../../../host/judge/console/transcript.js';

/** Prints a byte at a time until the pattern is found. Returns the match, and how many bytes had been printed. */
function find(pattern: string | RegExp, text: string, { thenQuiet = false, from = 0 } = {}) {
  const transcript = new Transcript();
  const looking = search(transcript, pattern, from);
  for (const [index, byte] of Buffer.from(text).entries()) {
    transcript.push(byte);
    const found = looking.advance(false);
    if (found) return { match: [...found.match], bytes: index + 1 };
  }
  const found = thenQuiet ? looking.advance(true) : undefined;
  return found && { match: [...found.match], bytes: text.length };
}

describe('plain text', () => {
  it.each([
    ['\x1b[1;32mOK\x1b[0m\r\n', 'OK\n'],
    ['\x1b]0;title\x07a\x1b]0;title\x1b\\b', 'ab'],
    ['\x1b(Ba\x1b7b\x1b[?25lc', 'abc'],
    ['\x1b]never closed\nseen', '\nseen'],
    ['a\0\x07\x08\tb\u009b', 'a\tb'],
    ['né 😀', 'né 😀'],
  ])('of %j is %j', (raw, plain) => {
    expect(plainText(raw)).toBe(plain);
  });

  it('marks bad UTF-8 and keeps what follows', () => {
    expect(plainText(Uint8Array.of(0x61, 0xe2, 0x82, 0x62, 0xff, 0x63))).toBe('a\ufffdb\ufffdc');
  });
});

describe('looking for text', () => {
  it('stops on the byte where indexOf says it ends', () => {
    const letters = (minLength: number, maxLength: number) =>
      fc.stringOf(fc.constantFrom('a', 'b', '\n'), { minLength, maxLength });
    fc.assert(
      fc.property(letters(1, 6), letters(0, 200), (pattern, text) => {
        const at = text.indexOf(pattern);
        expect(find(pattern, text)?.bytes).toBe(at < 0 ? undefined : at + pattern.length);
      }),
      { seed: 1, numRuns: 200 },
    );
  });

  it('sees through colours and CRLF, on both sides', () => {
    expect(find('[ OK ] é\nnext', '[ \x1b[32mOK\x1b[0m ] é\r\nnext')).toBeDefined();
    expect(find('a\r\n\x1b[1mb', 'a\nb')).toBeDefined();
  });

  it('refuses a pattern with no text in it', () => {
    expect(() => find('\x1b[2J', '')).toThrow('cannot be looked for');
  });
});

describe('looking for a regular expression', () => {
  it('waits for the end of the line, so that a group is whole', () => {
    expect(find(/version (\S+)/, 'version 6.1.0\r\nmore')).toEqual({ match: ['version 6.1.0', '6.1.0'], bytes: 15 });
  });

  it('finds a prompt once the guest is quiet', () => {
    expect(find(/[#$] $/, 'a\n~ # ')).toBeUndefined();
    expect(find(/[#$] $/, 'a\n~ # ', { thenQuiet: true })?.match).toEqual(['# ']);
  });

  it('anchors at real line starts, also after an earlier match', () => {
    expect(find(/^ok.$/, 'not ok1\nok2\n', { from: 4 })?.match).toEqual(['ok2']);
  });

  it.each([/one\ntwo/, /one\r\ntwo/, /one.*two/s, /one[\s\S]+two/])('spans lines for %s', (pattern) => {
    expect(find(pattern, 'zero\r\none\r\ntwo\r\n')?.match).toEqual(['one\ntwo']);
  });

  it('finds a match anywhere in a line that never ends', () => {
    for (const before of [2040, 4090, 10_000]) {
      expect(find(/ne+dle/, `${'x'.repeat(before)}neeeeeeeeedle${'x'.repeat(3000)}`)).toBeDefined();
    }
  });
});

it('a transcript keeps only its end, and that whole', () => {
  const transcript = new Transcript();
  for (let count = 0; count < TRANSCRIPT_LIMIT - 3; count++) transcript.push(0x78);
  for (const byte of Buffer.from('\nacross the seam\n')) transcript.push(byte);
  expect(transcript.slice(0)).toHaveLength(TRANSCRIPT_LIMIT);
  expect(transcript.tail(2)).toEqual([`...${'x'.repeat(500)}`, 'across the seam']);
});
