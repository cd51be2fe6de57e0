import fc from 'fast-check';
import { expect, test } from 'vitest';
import { EscapeKeys } from '../../../../host/frontends/terminal/escape-keys.js';

function press(...chunks) {
  let seen = '';
  const note = (text) => () => {
    seen += text;
  };
  const keys = new EscapeKeys({
    send: (bytes) => note(Buffer.from(bytes).toString('latin1'))(),
    sendBreak: note('<break>'),
    help: note('<help>'),
    quit: note('<quit>'),
  });
  for (const chunk of chunks) keys.feed(Buffer.from(chunk, 'latin1'));
  return seen;
}

test.each([
  ['ls\x03\x1b[A\xc3\xa9', 'ls\x03\x1b[A\xc3\xa9'],
  ['a\x01xb', 'a<quit>b'],
  ['\x01bt', '<break>t'],
  ['\x01h\x01?', '<help><help>'],
  ['a\x01\x01x', 'a\x01x'],
  ['a\x01qb', 'ab'],
])('%j acts as %j', (typed, expected) => {
  expect(press(typed)).toBe(expected);
});

test('it does not matter how the keys are cut into chunks', () => {
  const chunks = fc.array(fc.stringOf(fc.constantFrom('\x01', 'x', 'b', 'a')));
  fc.assert(
    fc.property(chunks, (parts) => press(...parts) === press(parts.join(''))),
    { seed: 1 },
  );
});
